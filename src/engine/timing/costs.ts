/** The constants of the timing model, in nanoseconds. */
export interface Costs {
  /** Any call, before it does anything. */
  call: number;
  /** A list step to a node that is already in the processor's cache. */
  step: number;
  /** More for each step of a walk that covers 1 MiB. */
  scatter: number;
  systemCall: number;
  /** The first touch of 4096 bytes of new memory. */
  page: number;
  /** A byte copied by realloc or zeroed by calloc. */
  byte: number;
  /** Taking and releasing a lock that nobody holds. */
  lock: number;
}

/** From `npm run fit`. */
export const DEFAULT_COSTS: Readonly<Costs> = {
  call: 30,
  step: 1.3,
  scatter: 1.7,
  systemCall: 2000,
  page: 1600,
  byte: 0.021,
  lock: 6.1,
};

export const DEFAULT_CORES = 4;

/** The bytes that `page` is the cost of, whatever the simulated page size. */
export const HARDWARE_PAGE = 4096;

/** Nodes that lie closer than this are partly fetched ahead. */
const PREFETCH_BYTES = 1024;

/**
 * The cost of a walk along a list. Caches and TLBs come in levels, and over all of them an access
 * costs about the square root of the memory that is in use.
 */
export class WalkPrice {
  private readonly step: number;
  private readonly scatter: number;
  private spacing = 0;
  private unforeseenScatter = 0;

  constructor({ step, scatter }: Costs) {
    this.step = step;
    this.scatter = scatter;
  }

  /** How many bytes lie between one node and the next. */
  setSpacing(bytes: number): void {
    this.spacing = bytes;
    this.unforeseenScatter = this.scatter * Math.min(bytes / PREFETCH_BYTES, 1);
  }

  of(steps: number): number {
    if (steps <= 1) return steps * this.step;
    const mebibytes = ((steps - 1) * this.spacing) / 2 ** 20;
    return steps * (this.step + this.unforeseenScatter * Math.sqrt(mebibytes));
  }
}
