// Puts the diagnosis into words.

import { counted } from '../../base/text.ts';
import {
  diagnose,
  type FreePlace,
  NOTABLE_BYTES,
  type Pinners,
} from '../../run/results/diagnosis.ts';
import type { Result } from '../../run/results/results.ts';
import type { Excess } from '../../watchers/blame/blame.ts';
import type { Detail } from '../detail.ts';
import type { Section } from '../document.ts';
import type { Units } from '../units.ts';
import { siteText } from './places.ts';
import { mismatchSentences } from './recorded.ts';

export function diagnosisSections(result: Result, { units, full }: Detail): Section[] {
  if (result.end.peakResidentBytes < (full ? 1 : NOTABLE_BYTES)) return [];
  const sentences = [...mismatchSentences(result), ...diagnosisSentences(result, units)];
  const next = 'To test what would lower RSS, and to look for leaks, run "heapsim why".';
  return [{ title: 'Diagnosis', intro: [[...sentences, next].filter(Boolean).join(' ')] }];
}

export function momentText({ moment, line }: Pick<Excess, 'moment' | 'line'>): string {
  if (moment === 'end') return 'At the end';
  return moment === 'mark' ? `At the mark on line ${line}` : `As the heap grows, at line ${line}`;
}

function diagnosisSentences(result: Result, units: Units): (string | false | undefined)[] {
  const { bytes } = units;
  const {
    end,
    blame: { excess },
  } = result;
  const diagnosis = diagnose(result);
  const { library } = result;
  const resident = library ? `resident under ${library.name}` : 'resident in the model';
  const opening = `${momentText(excess)}, ${bytes(excess.residentBytes)} is ${resident}, but only ${bytes(excess.liveBytes)} is live.`;
  if (diagnosis.kind === 'held') {
    return [
      opening,
      `${bytes(diagnosis.bytes)} is in no live block: it is free memory that has not been given back, or metadata.`,
    ];
  }
  if (diagnosis.kind === 'free') {
    const { place, isMostlyNotResident } = diagnosis;
    return [
      opening,
      placeSentence(place, result, units),
      isMostlyNotResident && 'Most of those free bytes are not resident.',
    ];
  }
  const { kind, holder } = diagnosis;
  const peaks = `${bytes(end.peakLiveBytes)} is live at most, and ${bytes(end.peakResidentBytes)} ${resident}`;
  const metadata = library ? '' : `${bytes(excess.metadataBytes)} of metadata and `;
  const findings = {
    'in use': `The heap is mostly in use: ${peaks}.`,
    'brief excess': `Unused memory is high only briefly, while the heap is not growing: ${peaks}.`,
    overhead: `${opening} The blocks themselves take more than was asked for: ${metadata}${bytes(excess.paddingBytes)} of padding.`,
  };
  return [
    findings[kind],
    holder && `Blocks from ${siteText(holder)} hold the most, ${bytes(holder.liveBytesAtPeak)}.`,
  ];
}

function placeSentence(place: FreePlace, result: Result, units: Units): string {
  const { bytes } = units;
  const amount = bytes(place.bytes);
  if (place.kind === 'heap')
    return `${amount} is free and not given back${pinnersClause(place.pinners, result, units)}.`;
  const isMainAlone = place.arenas.length === 1 && place.arenas[0] === 0;
  const arenas = isMainAlone ? 'the main arena' : counted(place.arenas.length, 'arena');
  if (place.kind !== 'bins') {
    return place.kind === 'tops'
      ? `${amount} is free at the top of ${arenas}.`
      : `${amount} of freed small chunks wait in the fastbins and thread caches of ${arenas}.`;
  }
  const where = place.aboveLive
    ? `, and ${bytes(place.aboveLive)} of it lies above the highest live block`
    : pinnersClause(place.pinners, result, units);
  return `${amount} is free in the bins of ${arenas}${where}.`;
}

function pinnersClause(pinners: Pinners | undefined, { blame }: Result, units: Units): string {
  if (!pinners) return '';
  const { site, blocks, bytes } = pinners;
  const { moment, line } = blame.pinning;
  const moments = { peak: ' when live bytes peak', mark: ` at line ${line}`, end: ' at the end' };
  const who = site
    ? `${counted(blocks, 'block')} from ${siteText(site)}`
    : counted(blocks, 'live block');
  const when = line === blame.excess.line ? '' : moments[moment];
  return `; ${who} ${blocks === 1 ? 'pins' : 'pin'} ${units.bytes(bytes)} of unused memory${when}, which is where it lies and not a saving`;
}
