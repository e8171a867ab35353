// How places in a program's code are written.

import type { Frame } from '../../trace/annotations.ts';
import { homeOf, locationOf, nameOf } from '../../trace/frames.ts';
import { tellingFrames } from '../../watchers/blame/sites.ts';
import { isWrapper } from '../../watchers/blame/wrappers.ts';
import { LEAST_NAME_WIDTH, shortened } from '../terminal/text.ts';

/** What fits beside the figures of a table. */
const LONGEST_SITE = 40;
const MOST_LINES = 3;

interface Place {
  frames: readonly Frame[];
  lines?: readonly number[];
}

/** `remember (bloat.c:45)`, or `libz.so.1+0x6f3a` where no name is known. */
export function frameText(frame: Frame): string {
  return frame.function === null ? nameOf(frame) : `${nameOf(frame)} (${locationOf(frame)})`;
}

/** `main (app.c:14,9)`. A site with no name gets its callers: `git+0x28961b < 0x2897d0`. */
export function siteText({ frames, lines = [] }: Place): string {
  const [own, ...callers] = tellingFrames(frames);
  if (own.function === null) {
    const brief = (frame: Frame): string =>
      nameOf(frame.module === own.module ? { ...frame, module: null } : frame);
    return [nameOf(own), ...callers.filter((frame) => !isWrapper(frame)).map(brief)].join(' < ');
  }
  const others = lines.slice(1, MOST_LINES).map((line) => `,${line}`);
  const home = own.line ? locationOf(own) + others.join('') : homeOf(own);
  return home ? `${nameOf(own)} (${home}${lines.length > MOST_LINES ? ',…' : ''})` : nameOf(own);
}

/** The nearest caller in another function that has a name. It may be empty. */
export function callerText({ frames }: Place): string {
  const caller = frames.find(
    (frame) => frame.function !== null && nameOf(frame) !== nameOf(frames[0]) && !isWrapper(frame),
  );
  return caller ? siteText({ frames: [caller] }) : '';
}

/** For the rows of a table. A long name loses its location first, and no two rows read alike. */
export function siteLabels<P extends Place>(sites: readonly P[]): (site: P) => string {
  const briefs = sites.map((site) => {
    const [text, [own]] = [siteText(site), site.frames];
    return text.length > LONGEST_SITE && own.function !== null ? nameOf(own) : text;
  });
  const fuller = unlessAlike(briefs, (at) => siteText(sites[at]));
  const labels = unlessAlike(fuller, (at) => `${fuller[at]} #${at + 1}`);
  const bySite = new Map(sites.map((site, at) => [site, labels[at]]));
  return (site) => bySite.get(site)!;
}

/** The same texts, with another in place of each that a table would show twice. */
function unlessAlike(texts: readonly string[], other: (at: number) => string): string[] {
  const shown = texts.map((text) => shortened(text, LEAST_NAME_WIDTH));
  const isAlone = (text: string): boolean => shown.indexOf(text) === shown.lastIndexOf(text);
  return texts.map((text, at) => (isAlone(shown[at]) ? text : other(at)));
}
