// The changes to a program's call sites that are worth a replay. Only the replay says if one helps.

import { sumOf } from '../../base/statistics.ts';
import type { Profile } from '../../trace/profile/profile.ts';
import type { CallTest } from '../../trace/store/edits.ts';
import type { Site } from '../../watchers/blame/blame.ts';
import { findSites, functionKey } from '../../watchers/blame/sites.ts';
import type { Result } from '../results/results.ts';
import { librarySite } from '../results/unknown.ts';
import type { Survey } from '../session.ts';
import type { Cure, Leak } from './finding.ts';
import type { Source, Sources } from './sources.ts';

const MOST = { leaks: 4, peaks: 2, pools: 3 };
/** A source that has this share of its peak bytes all along, or ever after, is in use and makes no peak. */
const STEADY_SHARE = 0.8;
/** A site makes the peak if it holds this share of what the peak has above such sources. */
const PEAK_SHARE = 0.25;
/** A shorter growth gets no rate by the clock. */
const LEAST_SECONDS = 0.5;

export class Suspects {
  constructor(
    private readonly sources: Sources,
    private readonly profile: Profile,
    private readonly present: Result,
    private readonly survey: Survey,
  ) {}

  /** Each list is one experiment. The smaller leaks share the last, if together they are enough. */
  leaks(leastBytes: number): Cure[][] {
    const sites = this.bySite(({ growth }) => growth?.bytes ?? 0, true);
    const cures = sites.map(({ sources }): Cure => {
      const [site, omits] = [this.siteOf(sources), this.sources.leakedBy(sources)];
      return { kind: 'leak', site, omits, leak: this.leakOf(sources) };
    });
    const alone = sites.slice(0, MOST.leaks).filter(({ bytes }) => bytes >= leastBytes).length;
    const isRestEnough = sumOf(sites.slice(alone), ({ bytes }) => bytes) >= leastBytes;
    return [
      ...cures.slice(0, alone).map((cure) => [cure]),
      ...(isRestEnough ? [cures.slice(alone)] : []),
    ];
  }

  peaks(leastSaving: number): Cure[] {
    const burst = ({ peakBytes, steadyBytes, lowestAfterPeak, growth }: Source): number =>
      growth || Math.max(steadyBytes, lowestAfterPeak) >= STEADY_SHARE * peakBytes ? 0 : peakBytes;
    const lasting = sumOf(this.sources.all, (source) => source.peakBytes - burst(source));
    const aboveSteady = this.present.end.peakResidentBytes - lasting;
    if (aboveSteady < leastSaving) return [];
    return this.bySite(burst)
      .slice(0, MOST.peaks)
      .filter(({ bytes }) => bytes >= PEAK_SHARE * aboveSteady)
      .map(({ sources }) => ({
        kind: 'peak',
        growsUntilExit: sources.some(({ growsUntilExit }) => growsUntilExit),
        site: this.siteOf(sources),
        omits: callsOf(sources),
      }));
  }

  /** What a real library's blocks pin is unknown, so there each block at the end counts for a page. */
  pools(): Cure[] {
    const { present, survey } = this;
    const pinned = ({ stacks, endBlocks, highestBytes }: Source): number => {
      const bytes = present.library
        ? endBlocks * present.pageSize
        : sumOf(stacks, (stack) => survey.byStack?.pinnedBytes.get(stack) ?? 0);
      return bytes > highestBytes ? bytes : 0;
    };
    return this.bySite(pinned)
      .slice(0, MOST.pools)
      .map(({ sources }) => ({
        kind: 'pinning',
        site: this.siteOf(sources),
        omits: callsOf(sources),
        poolBytes: sumOf(sources, ({ highestBytes }) => highestBytes),
      }));
  }

  /** The sources that have any of a figure, by site, and the site with the most first. */
  private bySite(
    figure: (source: Source) => number,
    takesStackless = false,
  ): { sources: Source[]; bytes: number }[] {
    const sites = new Map<string, { sources: Source[]; bytes: number }>();
    for (const source of this.sources.all) {
      const bytes = figure(source);
      if (bytes === 0 || (source.site === '' && !takesStackless)) continue;
      const site = sites.get(source.site) ?? { sources: [], bytes: 0 };
      sites.set(source.site, site);
      site.sources.push(source);
      site.bytes += bytes;
    }
    return [...sites.values()].toSorted((a, b) => b.bytes - a.bytes);
  }

  private siteOf(sources: readonly Source[]): Site | null {
    const { byStack } = this.survey;
    const stacks = sources.flatMap((source) => source.stacks);
    const site = byStack && findSites(this.profile.stacks, byStack, functionKey, stacks).at(0);
    if (!site) return null;
    return this.present.library ? librarySite(site) : site;
  }

  private leakOf(sources: readonly Source[]): Leak {
    const { end } = this.profile;
    const growths = sources.map(({ growth }) => growth!);
    const isTimed = growths.every((one) => end.seconds - one.from.seconds >= LEAST_SECONDS);
    const rate = (measure: 'calls' | 'seconds'): number =>
      sumOf(growths, (one) => one.bytes / (end[measure] - one.from[measure]));
    return {
      bytes: sumOf(growths, ({ bytes }) => bytes),
      bytesPerCall: rate('calls'),
      bytesPerSecond: isTimed ? rate('seconds') : null,
    };
  }
}

function callsOf(sources: readonly Source[]): CallTest {
  const stacks = new Set(sources.flatMap((source) => source.stacks));
  return (stack) => stacks.has(stack);
}
