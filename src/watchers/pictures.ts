import type { HeapView } from '../engine/accounts/heap-view.ts';
import type { Engine } from '../engine/engine.ts';
import type { PicturedStacks } from './clump-sites.ts';
import { stacksIn } from './clumps.ts';
import { FrameSampler, type HeapFrame } from './frames.ts';
import { BlockHistograms, type Histograms } from './histograms.ts';
import { type Interval, Timeline } from './timeline.ts';

const INTERVALS = 512;

export interface PictureDetail {
  mostFrames: number;
  mostClumps: number;
}

/** What the HTML report draws of one replay. It is plain data, so it can come from another thread. */
export interface Pictures extends PicturedStacks {
  header: number;
  intervals: readonly Interval[];
  frames: readonly HeapFrame[];
  histograms: Histograms;
}

/** Starts to watch. Call what it returns after the last call, with the heap as it was at the peak. */
export function watchForPictures(
  engine: Engine,
  { mostFrames, mostClumps }: PictureDetail,
): (peakView: HeapView) => Pictures {
  const timeline = new Timeline(engine, INTERVALS, { isForPage: true });
  const sampler = new FrameSampler(engine, mostFrames, mostClumps);
  const counter = new BlockHistograms(engine);
  return (peakView) => {
    const { sizes, lifetimes, neverFreed } = counter;
    const frames = sampler.allFrames(peakView);
    return {
      ...sampler.sites.pictured(stacksIn(frames.map(({ clumps }) => clumps))),
      header: peakView.header,
      intervals: timeline.intervals,
      frames,
      histograms: { sizes, lifetimes, neverFreed },
    };
  };
}
