import { Engine, type EngineOptions } from '../../engine/engine.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import { BREAK_END } from '../../heap/heap.ts';
import { lacking } from '../../policies/parts/stand-ins.ts';
import { type CallBatch, FREE } from '../../trace/batch.ts';

/** A heap on the break may start with up to this many bytes more or less of the allocator's own. */
const MOST_SHIFT = 2 ** 16;

/** A design that makes the same calls as an allocator, to see whether it places blocks alike. */
export class Follower {
  readonly engine: Engine;
  /** How much higher the allocator's blocks lie on the break. Undefined until the first. */
  shift: number | undefined = undefined;

  /** What heapsim makes from the allocator's malloc and free, it makes from the design's too. */
  constructor(design: LoadedPolicy, emulated: readonly string[], options: EngineOptions) {
    const create: LoadedPolicy['create'] = (services) => lacking(design.create(services), emulated);
    this.engine = new Engine(emulated.length > 0 ? { ...design, create } : design, options);
  }

  /** Plays a call, and returns whether the design answers it as the allocator did. */
  agrees(batch: CallBatch, at: number, address: number): boolean {
    this.engine.play(batch, at, at + 1);
    if (batch.op[at] >= FREE) return true;
    const own = this.engine.current.address;
    if (own === 0 || address === 0 || own >= BREAK_END) return own === address;
    this.shift ??= Math.abs(address - own) <= MOST_SHIFT ? address - own : 0;
    return address === own + this.shift;
  }
}
