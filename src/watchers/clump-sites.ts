import type { Frame } from '../trace/annotations.ts';
import type { StackTable } from '../trace/stacks.ts';
import { partedStack, siteKey } from './blame/sites.ts';
import { withoutStartUp } from './blame/wrappers.ts';

/** As many of a stack's frames as a picture shows: its last wrapper, its site and some callers. */
const FRAMES_SHOWN = 8;

/** Where the blocks in a replay's pictures came from. */
export interface PicturedStacks {
  /** The key of each site, by its number. */
  siteKeys: string[];
  /** Those of the clumps' largest blocks, by their numbers in the trace. */
  stacks: Map<number, Frame[]>;
}

/** What each call site has in each clump of a frame. It numbers the sites as it meets them. */
export class ClumpSites {
  private readonly byStack = new Map<number, number>();
  private readonly byKey = new Map<string, number>();
  /** For each site, where each clump's triple starts. */
  private places: (Map<number, number> | undefined)[] = [];
  private triples: number[] = [];

  constructor(private readonly stacks: StackTable) {}

  add(clump: number, stack: number, start: number, span: number): void {
    const { triples } = this;
    const site = this.siteOf(stack);
    const places = (this.places[site] ??= new Map<number, number>());
    const at = places.get(clump);
    if (at === undefined) places.set(clump, triples.push(site, start, span) - 3);
    else {
      triples[at + 1] = Math.min(triples[at + 1], start);
      triples[at + 2] += span;
    }
  }

  /** Triples of a site, the start of its first block in a clump, and the bytes of all of them. */
  take(): Float64Array {
    const taken = Float64Array.from(this.triples);
    [this.places, this.triples] = [[], []];
    return taken;
  }

  pictured(shown: Iterable<number>): PicturedStacks {
    const stacks = new Map<number, Frame[]>();
    for (const stack of shown) {
      const { through, frames } = partedStack(this.stacks.framesOf(stack));
      stacks.set(stack, [...through.slice(-1), ...withoutStartUp(frames)].slice(0, FRAMES_SHOWN));
    }
    return { siteKeys: [...this.byKey.keys()], stacks };
  }

  private siteOf(stack: number): number {
    let site = this.byStack.get(stack);
    if (site === undefined) {
      const key = siteKey(partedStack(this.stacks.framesOf(stack)).frames);
      if (!this.byKey.has(key)) this.byKey.set(key, this.byKey.size);
      this.byStack.set(stack, (site = this.byKey.get(key)!));
    }
    return site;
  }
}
