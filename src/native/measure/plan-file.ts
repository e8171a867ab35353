import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { scratchError } from '../scratch.ts';

// The layout of c/replayer/replayer.h.
export const STEP = {
  malloc: 0,
  calloc: 1,
  realloc: 2,
  memalign: 3,
  free: 4,
  exit: 5,
  catchUp: 6,
  mark: 7,
  malloc_trim: 8,
  mallopt: 9,
  clock: 10,
} as const;
/** What the replayer tells of resident memory after a step. The pages come with the total. */
export const LOOK = { total: 1, pages: 2 } as const;
export const NO_STEP = 0;
export const FINISHED = 2 ** 32 - 1;
const OP_BITS = 4;
const LOOK_BITS = 2;
const STEP_WORDS = 8;
const STEP_BYTES = STEP_WORDS * 4;
const BUFFERED_STEPS = 2 ** 15;
/** This many threads start before the clock does, and may all run at once in a timed run. */
const FIRST_LANES = 64;

/** The replayer has a stack for each lane, and runs the threads of a lane one after another. */
export interface Lanes {
  ofThread: Uint32Array;
  count: number;
}

/**
 * Gives each thread a lane whose earlier threads have ended, so lanes are as few as the threads
 * alive at once. Threads are in order of their first step. The first is the process's own, and
 * keeps its lane.
 */
export function assignLanes(firstSteps: readonly number[], lastSteps: readonly number[]): Lanes {
  const ofThread = new Uint32Array(Math.max(1, firstSteps.length));
  const byEnd = Uint32Array.from(lastSteps.keys())
    .subarray(1)
    .toSorted((a, b) => lastSteps[a] - lastSteps[b]);
  let count = 1;
  let reused = 0;
  for (let thread = 1; thread < firstSteps.length; thread++) {
    const earliest = byEnd[reused];
    if (count >= FIRST_LANES && lastSteps[earliest] < firstSteps[thread]) {
      ofThread[thread] = ofThread[earliest];
      reused++;
    } else ofThread[thread] = count++;
  }
  return { ofThread, count };
}

/** Writes the file that the replayer maps. Steps count from 1. */
export class PlanWriter {
  steps = 0;
  /** The trace line of the steps being added. */
  line = 0;

  private readonly file: number;
  private readonly words = new Uint32Array(BUFFERED_STEPS * STEP_WORDS);
  private flushed = 0;

  constructor(path: string) {
    this.file = openSync(path, 'w');
  }

  add(op: number, thread: number, block = 0, after = NO_STEP, size = 0, argument = 0): number {
    if (this.steps - this.flushed === BUFFERED_STEPS) this.flush();
    const { words } = this;
    const at = (this.steps - this.flushed) * STEP_WORDS;
    words[at] = op | (thread << (OP_BITS + LOOK_BITS));
    words[at + 1] = block;
    words[at + 2] = after;
    words[at + 3] = this.line;
    // Each store keeps the low 32 bits of the whole part.
    words[at + 4] = size;
    words[at + 5] = size / 2 ** 32;
    words[at + 6] = argument;
    words[at + 7] = argument / 2 ** 32;
    return ++this.steps;
  }

  /** Asks for a look after the last step. Of two, the closer one counts. */
  look(look: number): void {
    const at = (this.steps - this.flushed - 1) * STEP_WORDS;
    const earlier = (this.words[at] >> OP_BITS) % 2 ** LOOK_BITS;
    if (look > earlier) this.words[at] += (look - earlier) << OP_BITS;
  }

  finish({ ofThread, count }: Lanes, blocks: number, peakStep: number): void {
    this.flush();
    this.write(ofThread, this.steps + 1);
    this.write(Uint32Array.of(this.steps, ofThread.length, blocks, peakStep, count), 0);
  }

  close(): void {
    closeSync(this.file);
  }

  private flush(): void {
    this.write(this.words.subarray(0, (this.steps - this.flushed) * STEP_WORDS), this.flushed + 1);
    this.flushed = this.steps;
  }

  private write(words: Uint32Array, step: number): void {
    try {
      for (let done = 0; done < words.byteLength;) {
        done += writeSync(
          this.file,
          words,
          done,
          words.byteLength - done,
          step * STEP_BYTES + done,
        );
      }
    } catch (error) {
      throw scratchError(error);
    }
  }
}

/** The call that a step makes, and the line that it came from. */
export function describeStep(path: string, step: number): { call: string; line: number } {
  const words = new Uint32Array(STEP_WORDS);
  const file = openSync(path, 'r');
  readSync(file, words, 0, STEP_BYTES, step * STEP_BYTES);
  closeSync(file);
  return { call: Object.keys(STEP)[words[0] % 2 ** OP_BITS], line: words[3] };
}
