// How places in a program's code are written.

import { hex } from '../base/text.ts';
import type { Frame } from '../trace/annotations.ts';
import { plainName } from '../watchers/blame/wrappers.ts';

/** `remember (bloat.c:45)`, or `libz.so.1+0x6f3a` where no name is known. */
export function frameText(frame: Frame): string {
  return frame.function === null
    ? locationText(frame)
    : `${plainName(frame.function) || frame.function} (${locationText(frame)})`;
}

function locationText({ file, line, module, offset }: Frame): string {
  if (file !== null) return line ? `${lastPart(file)}:${line}` : lastPart(file);
  const parts = [module && lastPart(module), offset === null ? null : hex(offset)];
  return parts.filter(Boolean).join('+') || 'unknown';
}

function lastPart(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}
