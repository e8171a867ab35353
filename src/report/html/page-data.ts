import { deflateSync } from 'node:zlib';
import { printable } from '../../base/text.ts';
import { AddressLine } from '../../engine/accounts/heap-view.ts';
import { RangeSet } from '../../indexes/range-set.ts';
import { served } from '../../run/compare/standings.ts';
import { isFixed, type Result } from '../../run/results/results.ts';
import { NO_STACK } from '../../trace/annotations.ts';
import type { Site } from '../../watchers/blame/blame.ts';
import { siteKey, siteKeys } from '../../watchers/blame/sites.ts';
import { type Clumps, eachClump } from '../../watchers/clumps.ts';
import { MOST_MARKS } from '../../watchers/frames.ts';
import type { Pictures } from '../../watchers/pictures.ts';
import { spreadOver } from '../detail.ts';
import { frameText } from '../sections/places.ts';
import { shortened } from '../terminal/text.ts';
import type { Run, TraceData, WhyData } from './page/data.ts';

const LONGEST_NAME = 80;
const MOST_SITES = 20;
const MOST_MARKS_DRAWN = 40;
/** Keeps the whole page under 5 MB. */
const MOST_DATA_BYTES = 3_500_000;
/** The default level takes three times as long, for a file that is a tenth smaller. */
const COMPRESSION = { level: 4 };

export interface WatchedRun extends Pictures {
  result: Result;
}

/** One trace's replays, and the call sites that the page can light up in them. */
export interface WatchedTrace {
  runs: WatchedRun[];
  sites: Site[];
  why?: WhyData;
}

/** What the page's script is given, as base64. Frames are thinned until it is small enough. */
export function packedData(traces: readonly WatchedTrace[], mostFrames: number): string {
  for (let stride = 1; ;) {
    const json = JSON.stringify(traces.map((trace) => traceData(trace, stride)));
    const data = deflateSync(json, COMPRESSION).toString('base64');
    if (data.length <= MOST_DATA_BYTES || stride >= mostFrames) return data;
    stride = Math.ceil((stride * data.length) / MOST_DATA_BYTES);
  }
}

/** Those of any policy's blame, the first ones first, after any that are given. */
export function sitesToChoose(results: readonly Result[], first: readonly Site[] = []): Site[] {
  const ranked = results
    .flatMap(({ blame }) => blame.sites.map((site, rank) => ({ site, rank })))
    .toSorted((a, b) => a.rank - b.rank)
    .map(({ site }) => site);
  const taken = new Set<string>();
  const distinct = [...first, ...ranked].filter((site) => {
    const isNew = !taken.has(siteKey(site.frames));
    for (const key of siteKeys(site)) taken.add(key);
    return isNew;
  });
  return distinct.slice(0, MOST_SITES);
}

/** The place in a list of the site that has a key, or -1. */
export function placeOf(key: string, sites: readonly string[][]): number {
  return sites.findIndex((keys) => keys.includes(key));
}

/** What the runs of one trace share. `sites` are the keys of each. */
interface Tables {
  names: Names;
  stacks: Stacks;
  sites: string[][];
}

function traceData(
  { runs: watchedRuns, sites: choices, why }: WatchedTrace,
  stride: number,
): TraceData {
  const { result } = watchedRuns.find((one) => served(one.result)) ?? watchedRuns[0];
  const names = new Names();
  const stacks = new Stacks(names);
  const sites = choices.map(siteKeys);
  const runs = watchedRuns.map((one) => runData(one, stride, { names, stacks, sites }));
  return { names: names.list, stacks: stacks.list, peakOps: result.peak.ops, runs, why };
}

function runData(watched: WatchedRun, stride: number, tables: Tables): Run {
  const { result, header, intervals } = watched;
  const { peak, marks, end } = result;
  const landmarks = new Set([peak, ...marks.slice(0, MOST_MARKS), end].map(({ ops }) => ops));
  const frames = watched.frames.filter(({ ops }, at) => at % stride === 0 || landmarks.has(ops));
  const everMapped = new RangeSet();
  for (const { mapped } of frames)
    for (const { address, size } of mapped) everMapped.add(address, address + size);
  const line = new AddressLine(everMapped.extents());
  const choices = watched.siteKeys.map((key) => placeOf(key, tables.sites));
  return {
    header,
    bytes: line.bytes,
    topBytes: Math.max(end.peakHeapBytes, ...intervals.map((one) => one.recordedBytes)),
    isFixed: isFixed(result),
    isMeasured: result.library !== undefined,
    timeline: intervals.map((one) => [
      one.ops,
      one.heapBytes,
      one.liveBytes,
      one.overheadBytes,
      one.residentBytes,
      one.recordedBytes,
      one.seconds,
    ]),
    marks: spreadOver(marks, MOST_MARKS_DRAWN).map(({ ops, label }) => [
      ops,
      shortened(printable(label), LONGEST_NAME),
    ]),
    frames: frames.map((frame) => ({
      ...frame,
      mapped: frame.mapped.map((one) => [line.offsetOf(one.address), one.size, one.mappedBytes]),
      clumps: packedClumps(frame.clumps, line, watched, tables),
      sites: packedSites(frame.clumps, line, choices),
    })),
  };
}

/**
 * `unpackClumps` in the page is the reverse. Differences keep the numbers short, and as text they
 * take less memory than in an array.
 */
function packedClumps(
  clumps: Clumps,
  line: AddressLine,
  watched: WatchedRun,
  { names, stacks }: Tables,
): string {
  const { threads } = watched.result.timing;
  const numbers: number[] = [];
  let lastEnd = 0;
  let lastLeftOut = 0;
  eachClump(clumps, (clump) => {
    const offset = line.offsetOf(clump.start);
    const length = clump.end - clump.start;
    const leftOut = clump.start - offset;
    numbers.push(
      offset - lastEnd,
      leftOut - lastLeftOut,
      clump.blocks,
      clump.size,
      clump.liveBytes - clump.size,
      clump.usedBytes - clump.liveBytes,
      length - clump.usedBytes,
      clump.address - clump.start,
      clump.line,
      names.indexOf(threads[clump.thread].thread),
      names.indexOf(clump.id),
      stacks.indexOf(clump.stack, watched.stacks),
    );
    lastEnd = offset + length;
    lastLeftOut = leftOut;
  });
  return JSON.stringify(numbers);
}

/** `choices` has each site's place in the page's list, or -1. */
function packedSites({ sites }: Clumps, line: AddressLine, choices: readonly number[]): string {
  const bySite: [start: number, span: number][][] = [];
  for (let at = 0; at < sites.length; at += 3) {
    const choice = choices[sites[at]];
    if (choice >= 0) (bySite[choice] ??= []).push([line.offsetOf(sites[at + 1]), sites[at + 2]]);
  }
  return JSON.stringify(bySite.map(sideBySide));
}

/** Several lines of one function may start at about the same place in a clump. */
function sideBySide(parts: readonly [start: number, span: number][]): number[] {
  let end = 0;
  return parts
    .toSorted(([a], [b]) => a - b)
    .flatMap(([start, span]) => {
      end = Math.max(start, end) + span;
      return [end - span, span];
    });
}

/** Stacks, each written once, as the names of its frames. The first is empty. */
class Stacks {
  readonly list: number[][] = [[]];
  private readonly indexes = new Map([[NO_STACK, 0]]);

  constructor(private readonly names: Names) {}

  indexOf(stack: number, known: Pictures['stacks']): number {
    if (!this.indexes.has(stack)) {
      const frames = (known.get(stack) ?? []).map((frame) => this.names.indexOf(frameText(frame)));
      this.indexes.set(stack, this.list.push(frames) - 1);
    }
    return this.indexes.get(stack)!;
  }
}

/** Ids, threads and frames, each written once. */
class Names {
  readonly list: string[] = [];
  private readonly indexes = new Map<string, number>();

  indexOf(text: string): number {
    let index = this.indexes.get(text);
    if (index === undefined) {
      index = this.list.push(shortened(printable(text), LONGEST_NAME)) - 1;
      this.indexes.set(text, index);
    }
    return index;
  }
}
