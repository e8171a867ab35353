// The blame by call site, and for glibc by where the free bytes sit.

import { sumOf } from '../../base/statistics.ts';
import { counted } from '../../base/text.ts';
import type { ArenaHoldings } from '../../policies/real-allocator.ts';
import { hasExcess, NOTABLE_BYTES } from '../../run/results/diagnosis.ts';
import { isFixed, type Result } from '../../run/results/results.ts';
import type { Site } from '../../watchers/blame/blame.ts';
import { hasName, weightiest, weightOf } from '../../watchers/blame/sites.ts';
import { withoutStartUp } from '../../watchers/blame/wrappers.ts';
import type { Detail } from '../detail.ts';
import { type Field, nameField, numberField, type Section, tableOf } from '../document.ts';
import { momentText } from './diagnosis.ts';
import { frameText, siteLabels } from './places.ts';

const FRAMES_SHOWN = 6;
export const PINS_ARE_NO_SAVING =
  '"Pins" is the free memory beside or below the blocks. It is not a saving: moving them may free nothing.';

export function siteSections(result: Result, { units, full }: Detail, rows: number): Section[] {
  const { blame } = result;
  const isPaged = !isFixed(result) && !result.library;
  const sites = weightiest(blame.sites, rows);
  if (sites.length === 0) return [];
  const figure = (heading: string, value: (site: Site) => number): Field<Site> =>
    numberField(heading, (site) => units.bytes(value(site)));
  return [
    {
      title: 'Blame: call sites',
      table: tableOf(sites, [
        nameField('site', siteLabels(sites)),
        ...(isPaged ? [figure('pins', (site) => site.pinnedBytes)] : []),
        figure('live\nat peak', (site) => site.liveBytesAtPeak),
        figure('live\nat end', (site) => site.liveBytesAtEnd),
        ...(isPaged ? [figure('grew the\nheap by', (site) => site.grownBytes)] : []),
      ]),
      notes: isPaged && sites.some((site) => site.pinnedBytes > 0) ? [PINS_ARE_NO_SAVING] : [],
      findings: (full ? sites : [sites.reduce((a, b) => (weightOf(b) > weightOf(a) ? b : a))]).map(
        (site) => stackSentence(site, full),
      ),
    },
  ];
}

export function stackSentence({ frames, through }: Site, full: boolean): string {
  const [own, ...callers] = withoutStartUp(frames).map(frameText);
  const shown = full ? callers : callers.slice(0, FRAMES_SHOWN - 1);
  const wrapper = through.findLast(hasName) ?? through.at(-1);
  const parts = [
    ...(wrapper ? [`allocates through ${frameText(wrapper)}`] : []),
    ...(shown.length > 0 ? [`is called from ${shown.join(', from ')}`] : []),
  ];
  const cut = shown.length < callers.length ? ', and so on' : '';
  return `${own} ${parts.join(', and ') || 'calls the allocator itself'}${cut}.`;
}

export function holdingSections(
  result: Result,
  detail: Detail,
  rows: number,
  showsAll: boolean,
): Section[] {
  const { excess } = result.blame;
  if (!excess.glibc || !(showsAll || (hasExcess(result) && excess.freeBytes >= NOTABLE_BYTES)))
    return [];
  const { bytes } = detail.units;
  const freeOf = (one: ArenaHoldings): number =>
    one.topBytes + one.binBytes + one.fastbinBytes + one.cacheBytes;
  const arenas = excess.glibc.arenas.toSorted((a, b) => freeOf(b) - freeOf(a));
  const shown = detail.full || arenas.length <= rows + 1 ? arenas : arenas.slice(0, rows);
  const rest = arenas.slice(shown.length);
  type Row = [name: string, arenas: ArenaHoldings[]];
  const groups: Row[] = [
    ...shown.map((one): Row => [one.arena === 0 ? 'main' : String(one.arena), [one]]),
    ...(rest.length > 0 ? [[counted(rest.length, 'other'), rest] satisfies Row] : []),
    ...(arenas.length > 1 ? [['all', arenas] satisfies Row] : []),
  ];
  const sum = (heading: string, key: keyof ArenaHoldings, text = bytes): Field<Row> =>
    numberField(heading, ([, group]) => text(sumOf(group, (one) => one[key])));
  return [
    {
      title: 'Blame: where the free bytes sit',
      intro: [`${momentText(excess)}, ${bytes(excess.freeBytes)} is free.`],
      table: tableOf(groups, [
        nameField('arena', ([name]) => name),
        sum('threads', 'threads', String),
        sum('heap', 'heapBytes'),
        sum('top', 'topBytes'),
        sum('bins', 'binBytes'),
        sum('fastbins', 'fastbinBytes'),
        sum('thread\ncaches', 'cacheBytes'),
      ]),
    },
  ];
}
