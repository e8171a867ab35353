// Decides whether an allocator had the right to return NULL.

import { counted, grouped } from '../base/text.ts';
import { Engine, type EngineOptions } from '../engine/engine.ts';
import { Fault } from '../engine/fault.ts';
import type { LoadedPolicy } from '../engine/loaded-policy.ts';
import { allocates, type Call } from '../engine/watcher.ts';
import type { Extent } from '../indexes/range-set.ts';
import { FREE, MEMALIGN, REALLOC, RESET } from '../trace/batch.ts';
import { Sketch } from '../trace/workloads/sketch.ts';
import type { Subject } from './supervisor.ts';

/** Three requests of each size, from 256 MiB down to 16 bytes, fill any fixed heap that is smaller. */
const FILLING_SIZES = Array.from({ length: 25 * 3 }, (_, at) => 2 ** (28 - Math.floor(at / 3)));
const FILL_CALL_SECONDS = 0.25;
/** A real system may refuse to let a heap grow past this. */
const MOST_OWED_BYTES = 2 ** 29;
/** A fit may round a larger request up, and so pass over a free block of the very same size. */
const MOST_EXACT_FIT = 128;
const MOST_HEADER = 96;

/** More than any design spends on a block: a buddy system doubles it, header and all. */
const costOf = (bytes: number): number => 2 * bytes + 256;

interface Capacity {
  isFixed: boolean;
  largestBlock: number;
  /** What the blocks that it gave add up to. */
  givenBytes: number;
  /** Its whole heap, unless that is divided into pools for certain sizes. */
  undividedBytes: number;
}

export class RefusalRule {
  /** Found at the first NULL, which most allocators never return. */
  private capacity: Capacity | undefined = undefined;

  constructor(
    private readonly policy: LoadedPolicy,
    private readonly options: EngineOptions,
  ) {}

  /** On a tiny trace, no allocator has an excuse. */
  impose({ engine, connection }: Subject, isTiny: boolean): void {
    /** What all the blocks so far could have taken, if no byte was ever used twice. */
    let spent = 0;
    const justFreed = new Set<string>();
    const keyOf = (size: number): string => `${engine.current.thread} ${size}`;

    const judge = (call: Call): string | undefined => {
      if (isTiny) return `with only ${counted(engine.liveBytes, 'byte')} in use`;
      const { isFixed, largestBlock, givenBytes, undividedBytes } = (this.capacity ??= this.fill());
      const wanted = call.size + (call.op === MEMALIGN ? call.argument : 0);
      if (!isFixed) {
        const isOwed = engine.heap.bytes + wanted <= MOST_OWED_BYTES;
        return isOwed ? 'though its heap can grow, and the system has memory to spare' : undefined;
      }
      const used = Math.min(spent, engine.heap.bytes);
      // A request that even an empty heap refuses shows nothing of how full this one is.
      const room = wanted > largestBlock ? undividedBytes : largestBlock;
      if (room - used >= 2 * costOf(wanted)) {
        return `though its heap has room for a block of ${grouped(room)} bytes, and at most ${grouped(used)} have ever been used`;
      }
      const isRoomy = engine.liveBytes <= givenBytes / 4 && call.op < REALLOC;
      return isRoomy && !this.policy.host?.ignoresFree && justFreed.has(keyOf(call.size))
        ? `though a block of that size was just freed, and only ${grouped(engine.liveBytes)} of its ${grouped(givenBytes)} bytes are in use`
        : undefined;
    };

    const after = (call: Call): void => {
      if (allocates(call) && call.address === 0) {
        const reason = judge(call);
        const advice = adviceOn(connection?.refusedBytes ?? 0);
        if (reason) throw new Fault('refusal', `it returned NULL, ${reason}\n${advice}`);
      } else if (call.op === FREE) {
        if (call.oldAddress && call.oldSize <= MOST_EXACT_FIT) justFreed.add(keyOf(call.oldSize));
      } else if (allocates(call) || call.op === RESET) {
        spent = allocates(call) ? spent + costOf(call.size + call.argument) : 0;
        if (justFreed.size > 0) justFreed.clear();
      }
    };
    engine.watchers.push({ after });
  }

  /** Fills a new copy of the allocator, to see how much it can give. */
  private fill(): Capacity {
    const { policy, options } = this;
    const sketch = new Sketch('fill');
    for (const size of FILLING_SIZES) sketch.malloc(size);
    const connection = policy.host?.connect({
      ...options,
      checks: false,
      callSeconds: FILL_CALL_SECONDS,
    });
    const engine = connection?.engine ?? new Engine(policy, options);
    const given: Extent[] = [];
    engine.watchers.push({
      after: ({ address, size }) => address && given.push({ address, size }),
    });
    let isFull = true;
    try {
      connection?.answerAtOnce(sketch.batch);
      engine.play(sketch.batch);
      isFull = engine.current.address === 0;
    } catch {
      // If this is a fault, it is for a trace to show.
    }
    // A pool of small slots is not filled by so few calls, but it takes all its memory at once.
    const takesOnce = engine.heap.systemCalls <= 1;
    const handedBytes = policy.host?.handedBytes;
    return {
      isFixed: isFull || takesOnce || handedBytes !== undefined,
      largestBlock: given.at(0)?.size ?? 0,
      givenBytes: engine.liveBytes,
      undividedBytes: arePacked(given) ? (handedBytes ?? engine.heap.bytes) : 0,
    };
  }
}

/** Whether blocks of falling sizes lie side by side, as they do not in pools or in equal slots. */
function arePacked(blocks: readonly Extent[]): boolean {
  const steps = blocks.slice(1).map(({ address }, at) => Math.abs(address - blocks[at].address));
  return steps.length > 0 && steps.every((step, at) => step <= 2 * blocks[at].size + MOST_HEADER);
}

function adviceOn(refusedBytes: number): string {
  if (refusedBytes === 0)
    return 'If it is meant to refuse such a request, give check a trace that suits it.';
  const amount = Number.isSafeInteger(refusedBytes)
    ? `${grouped(refusedBytes)} bytes`
    : 'an impossible size, such as a negative one';
  return `The system answered ENOMEM, since it was asked for ${amount}.`;
}
