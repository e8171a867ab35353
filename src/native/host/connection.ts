import { Engine } from '../../engine/engine.ts';
import {
  type Connection,
  type ConnectOptions,
  type FreeSpace,
  type Host,
  MOST_ALIGNMENT,
  type NativeFacts,
} from '../../engine/hosted.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import type { TextLog } from '../../engine/text-log.ts';
import type { Services } from '../../policies/policy.ts';
import { type CallBatch, RESET } from '../../trace/batch.ts';
import { InterleavedReplay, startsSchedule } from '../scheduler/replay.ts';
import type { HostScheduler } from '../scheduler/scheduler.ts';
import { type BlockShape, HeapEstimate } from './estimate.ts';
import { explain } from './faults.ts';
import { type Guest, handedBytesOf, heapOptionsOf, HostProcess, runAtOnce } from './process.ts';
import { type HostLink, RemoteAllocator } from './remote-allocator.ts';
import { Answers, encodeCalls, END_CALL, HostFault, type HostListener } from './wire.ts';

/** An allocator in C, as it was found before any replay. */
export interface HostedAllocator {
  policy: LoadedPolicy;
  guest: Guest;
  shape: BlockShape;
  facts: Host['facts'];
  scheduler: (options: Omit<ConnectOptions, 'checks'>) => Promise<HostScheduler>;
}

export class HostConnection implements Connection, HostLink {
  readonly engine: Engine;
  readonly log: TextLog | undefined;
  readonly emulatesRealloc: boolean;
  readonly estimate: HeapEstimate;
  private allocator: RemoteAllocator | undefined;
  private process: HostProcess | undefined = undefined;
  private answers = new Answers();
  private interleaved: InterleavedReplay | undefined = undefined;
  private processes = 0;
  private callsSent = 0;
  /** The time in the processes that a reset has ended. */
  private earlierSeconds = 0;
  /** The low bits that any address had. */
  private addressBits = MOST_ALIGNMENT;

  constructor(
    private readonly hosted: HostedAllocator,
    private readonly options: ConnectOptions,
  ) {
    this.log = options.log;
    this.emulatesRealloc = hosted.facts.emulated.includes('realloc');
    const { policy, guest, shape, facts } = hosted;
    const create = (services: Services): RemoteAllocator =>
      (this.allocator = new RemoteAllocator(services, this, shape.header));
    // The engine gets no log: but for a failure's, every line of it is the allocator's own.
    this.engine = new Engine(
      { ...policy, create },
      { ...options, ...heapOptionsOf(guest, options) },
    );
    const { heap } = this.engine;
    const handedBytes = Math.min(handedBytesOf(guest) ?? 0, heap.limit);
    this.estimate = new HeapEstimate(heap, shape, facts.headerSource === 'given', handedBytes);
    this.engine.onReset = () => {
      this.takeEnd();
      this.estimate.clear();
    };
  }

  get seconds(): number {
    const isMeaningless = this.hosted.guest.program.isEmulated || this.isInterleaved;
    return isMeaningless ? NaN : this.earlierSeconds + this.answers.seconds;
  }

  get isInterleaved(): boolean {
    return this.interleaved !== undefined;
  }

  get slowestSeconds(): number {
    return this.answers.slowestSeconds;
  }

  get refusedBytes(): number {
    return this.answers.refusedBytes;
  }

  get spareBytes(): number {
    return this.estimate.spareBytes;
  }

  freeSpace(): FreeSpace {
    return this.estimate.freeSpace();
  }

  async *answer(batch: CallBatch, from: number, to: number): AsyncGenerator<number> {
    if (this.engine.ops === 0 && startsSchedule(batch, from, to)) {
      this.interleaved ??= new InterleavedReplay(this.engine, this.options.threadNames ?? []);
    }
    if (this.interleaved) return this.interleaved.add(batch, from, to);
    while (from < to) {
      // A reset needs a new process, since the allocator's variables must start afresh.
      const reset = batch.op.subarray(from, to).indexOf(RESET);
      const end = reset < 0 ? to : from + reset + 1;
      const process = this.send(encodeCalls(batch, from, end), end - from);
      do {
        if (this.unanswered() > 0) await process.receive();
        yield end - this.unanswered();
      } while (this.unanswered() > 0);
      if (reset >= 0) this.close();
      from = end;
    }
  }

  async answerEnd(): Promise<void> {
    if (this.interleaved) {
      this.answers = await this.interleaved.run(await this.hosted.scheduler(this.options));
      return;
    }
    const process = this.send(END_CALL, 1);
    while (this.unanswered() > 0) await process.receive();
  }

  answerAtOnce(batch: CallBatch): void {
    this.answers = runAtOnce(this.hosted.guest, this.options, batch);
  }

  slot(): number {
    return this.engine.current.slot;
  }

  takeAnswer(listener: HostListener): number {
    try {
      const address = this.answers.take(listener);
      this.addressBits |= address;
      return address;
    } catch (error) {
      throw this.explained(error);
    }
  }

  takeVerdict(): void {
    try {
      this.answers.takeVerdict();
    } catch (error) {
      throw this.explained(error);
    }
  }

  takeEnd(): void {
    if (this.interleaved) this.interleaved.play(() => this.allocator?.end());
    else this.allocator?.end();
  }

  facts(): NativeFacts {
    const { facts, shape } = this.hosted;
    const statistics = this.allocator?.counters;
    const isDisproved = this.estimate.shape.header !== shape.header;
    return {
      ...facts,
      ...(isDisproved && { headerBytes: 0, headerSource: 'unknown' }),
      alignment: this.addressBits & -this.addressBits,
      ...(this.interleaved && { realThreads: true, schedules: this.interleaved.schedules }),
      // After a reset the allocator's counters start again from 0, while heapsim's go on.
      ...(statistics && this.processes === 1 && { statistics }),
    };
  }

  close(): void {
    this.process?.stop();
    this.process = undefined;
  }

  private send(bytes: Uint8Array, calls: number): HostProcess {
    if (!this.process) {
      this.process = new HostProcess(this.hosted.guest, this.options);
      this.earlierSeconds += this.answers.seconds;
      this.processes++;
      this.answers = this.process.answers;
      this.callsSent = 0;
    }
    this.process.send(bytes);
    this.callsSent += calls;
    return this.process;
  }

  private unanswered(): number {
    return Math.max(0, this.callsSent - this.answers.calls);
  }

  private explained(error: unknown): unknown {
    if (!(error instanceof HostFault)) return error;
    const guest = this.interleaved?.guest ?? this.hosted.guest;
    return explain(error, guest, this.engine, this.isInterleaved, this.options.callSeconds);
  }
}
