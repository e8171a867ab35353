// How places in a program's code are written.

import { hex } from '../../base/text.ts';
import type { Frame } from '../../trace/annotations.ts';
import { tellingFrames } from '../../watchers/blame/sites.ts';
import { plainName } from '../../watchers/blame/wrappers.ts';

/** What fits beside the figures of a table. */
const LONGEST_SITE = 40;

/** `remember (bloat.c:45)`, or `libz.so.1+0x6f3a` where no name is known. */
export function frameText(frame: Frame): string {
  return frame.function === null
    ? locationText(frame)
    : `${plainName(frame.function) || frame.function} (${locationText(frame)})`;
}

/** A site with no name gets its callers too: `git+0x28961b < 0x2897d0 < cmd_log`. */
export function siteText(frames: readonly Frame[]): string {
  const [own, ...callers] = tellingFrames(frames);
  const brief = (frame: Frame): string =>
    frame.function === null
      ? locationText({ ...frame, module: frame.module === own.module ? null : frame.module })
      : plainName(frame.function);
  const parts = [frameText(own), ...callers.map(brief)];
  while (parts.length > 1 && parts.join(' < ').length > LONGEST_SITE) parts.pop();
  return parts.join(' < ');
}

function locationText({ file, line, module, offset }: Frame): string {
  if (file !== null) return line ? `${lastPart(file)}:${line}` : lastPart(file);
  const parts = [module && lastPart(module), offset === null ? null : hex(offset)];
  return parts.filter(Boolean).join('+') || 'unknown';
}

function lastPart(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}
