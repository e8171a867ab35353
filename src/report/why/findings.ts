// Each finding in words: what was replayed, what it saved, and what to do.

import { sumOf } from '../../base/statistics.ts';
import { counted, listed } from '../../base/text.ts';
import { type Outline, rssSource } from '../../run/results/results.ts';
import { changeTexts } from '../../run/tune/trial.ts';
import {
  type Cure,
  type Experiment,
  isRunDifferently,
  type Leak,
  LEAST_SAVING,
  leaksIn,
  type Moment,
  poolBytesOf,
  savingOf,
} from '../../run/why/finding.ts';
import type { Detail } from '../detail.ts';
import type { Section } from '../document.ts';
import { stackSentence } from '../sections/causes.ts';
import { libraryName } from '../sections/library.ts';
import { callerText, siteText } from '../sections/places.ts';
import { costText, linesOf } from '../tune/applying.ts';
import type { Units } from '../units.ts';

const MOST_NAMED = 3;

export function findingSection(
  finding: Experiment,
  number: number,
  present: Outline,
  { units, full }: Detail,
): Section {
  const { cures, result, moment } = finding;
  const [first] = cures;
  const hasSetting = cures.some(({ kind }) => kind === 'setting');
  const cost = hasSetting && costText({ results: [result] }, { results: [present] });
  const sentences = [
    cures.length > 1 && cures.some(({ kind }) => kind !== 'leak') && 'These help only together.',
    adviceSentences(finding, present, { units, full }),
    otherMomentSentence(finding, units),
    cost && `It takes ${cost}.`,
    ...cures.map(({ site }) => site && full && stackSentence(site, true)),
  ];
  return {
    title: `${number}. ${capitalized(titleOf(finding))} saves ${first.kind === 'peak' ? 'up to ' : ''}${units.bytes(savingOf(finding))} at the ${moment}`,
    intro: sentences.some(Boolean) ? [sentences.filter(Boolean).join(' ')] : [],
    commands: isRunDifferently(finding) ? linesOf(result) : [],
  };
}

/** What was tried, as the subject of a sentence. */
export function titleOf({ cures, result }: Experiment): string {
  const sites = (kind: Cure['kind']): string => {
    const all = cures.flatMap((cure) =>
      cure.kind === kind && cure.site ? siteText(cure.site) : [],
    );
    const rest = all.length - MOST_NAMED;
    return listed([...all.slice(0, MOST_NAMED), ...(rest > 0 ? [`${rest} more`] : [])]);
  };
  const kinds = new Map(cures.map((cure) => [cure.kind, cure]));
  return Array.from(kinds, ([kind, cure]) => cureText(cure, sites(kind), result)).join(', and ');
}

/** `sites` are those of all the cures of its kind. */
function cureText(cure: Cure, sites: string, result: Outline): string {
  if (cure.kind === 'leak') return sites ? `fixing the leak in ${sites}` : 'fixing the leak';
  if (cure.kind === 'pinning') return `a pool for ${sites}`;
  if (cure.kind === 'setting') return `setting ${listed(changeTexts(cure.changes))}`;
  if (cure.kind === 'allocator') return `running on ${libraryName(result) || cure.allocator}`;
  return cure.kind === 'peak' ? `cutting the peak of ${sites}` : 'calling malloc_trim(0)';
}

function adviceSentences(finding: Experiment, present: Outline, { units, full }: Detail): string {
  const { cures, result } = finding;
  const [cure] = cures;
  const { bytes } = units;
  const caller = cure.site && cures.length === 1 && !full ? callerText(cure.site) : '';
  const blocks =
    cures.length > 1 || !cure.site
      ? 'The blocks'
      : caller
        ? `It is called from ${caller}. Its blocks`
        : 'Its blocks';
  if (cure.kind === 'leak')
    return `${blocks} grow to the end, by ${growthText(leaksIn(finding), units)}. Free them, or limit them.`;
  if (cure.kind === 'peak') {
    const advice = cure.growsUntilExit
      ? 'They keep growing until the exit frees them, so a longer run may need a limit on them.'
      : 'Hold fewer at once.';
    return `${blocks} take ${bytes(cure.site!.liveBytesAtPeak)}, and the replay leaves them all out. ${advice}`;
  }
  if (cure.kind === 'pinning')
    return `${blocks} pin free memory. Give them memory of their own, here ${bytes(poolBytesOf(cures))}.`;
  if (cure.kind === 'trim')
    return `Call it after each burst of work. The replay calls it ${present.marks.length > 0 ? 'at each mark and ' : ''}at the end.`;
  if (cure.kind === 'setting') return '';
  const against =
    rssSource(result) === rssSource(present) ? '' : `, against a ${rssSource(present)} one`;
  return `This is a ${rssSource(result)} figure${against}.`;
}

/** `a leak in lose (app.c:9) and 2 other sites`. */
export function leakText(cures: readonly Cure[]): string {
  const [{ site }, ...rest] = cures;
  const others = rest.length > 0 ? ` and ${counted(rest.length, 'other site')}` : '';
  return site ? `a leak in ${siteText(site)}${others}` : 'a leak';
}

/** `16.0 MiB, or 1.20 MiB per second`. */
export function growthText(leaks: readonly Leak[], { bytes }: Units): string {
  const total = (figure: (leak: Leak) => number): string => bytes(Math.round(sumOf(leaks, figure)));
  const isTimed = leaks.every(({ bytesPerSecond }) => bytesPerSecond !== null);
  const rate = isTimed
    ? `${total((leak) => leak.bytesPerSecond!)} per second`
    : `${total((leak) => 1000 * leak.bytesPerCall)} per 1,000 allocator calls`;
  return `${total((leak) => leak.bytes)}, or ${rate}`;
}

function otherMomentSentence({ saves, moment }: Experiment, { bytes }: Units): string | false {
  const other: Moment = moment === 'peak' ? 'end' : 'peak';
  if (Math.abs(saves[other]) < LEAST_SAVING.bytes)
    return other === 'peak' && 'The peak is about the same.';
  return `At the ${other} it ${saves[other] > 0 ? 'saves' : 'costs'} ${bytes(Math.abs(saves[other]))}.`;
}

function capitalized(text: string): string {
  return text[0].toUpperCase() + text.slice(1);
}
