// Replays a trace that has a schedule. It is run whole, and then the engine plays its calls in the
// order in which they took effect.

import { InputError } from '../../base/errors.ts';
import { counted, grouped, printable, quoted } from '../../base/text.ts';
import type { Engine } from '../../engine/engine.ts';
import { Fault } from '../../engine/fault.ts';
import { randomJob } from '../../engine/scheduler.ts';
import { callText } from '../../engine/watcher.ts';
import { parseAnnotation, threadText } from '../../trace/annotations.ts';
import {
  ANNOTATION,
  appendCalls,
  type CallBatch,
  emptyBatch,
  EXIT,
  FREE,
  idAt,
  OP_NAMES,
  rowAt,
} from '../../trace/batch.ts';
import {
  isSwitch,
  type LooseCall,
  PAUSE,
  RESUME,
  withoutSwitches,
} from '../../trace/loose-calls.ts';
import { Rand } from '../../trace/workloads/rand.ts';
import type { Guest } from '../host/process.ts';
import type { Answers } from '../host/wire.ts';
import { isInstrumented } from './instrument.ts';
import type { Turn } from './log.ts';
import type { HostScheduler } from './scheduler.ts';
import { storyOf } from './story.ts';

/** Within those of c/host/scheduled/scheduled.h, with room for a random schedule's switches. */
export const LIMITS = { threads: 4, lines: 5000 };
/** An edit moves the code's steps, so the saved schedule alone could miss a race that is still there. */
const OTHER_SCHEDULES = 500;
const SCHEDULES_OF_A_DEPTH = 150;

interface Row extends LooseCall {
  /** Where the call is, for the engine to play it. */
  batch: CallBatch;
  at: number;
}

export function startsSchedule({ op, slot, words }: CallBatch, from: number, to: number): boolean {
  return op
    .subarray(from, to)
    .some((one, at) => one === ANNOTATION && words[slot[from + at]] === 'schedule');
}

export class InterleavedReplay {
  /** These are set by `run`. */
  guest: Guest | undefined = undefined;
  schedules = 0;
  private turns: { turn: Turn; row: Row }[] = [];
  private hasOtherSchedule = false;
  private readonly rows: Row[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly threadNames: readonly string[],
  ) {}

  add(source: CallBatch, from: number, to: number): void {
    const batch = { ...emptyBatch(to - from), words: [...source.words] };
    appendCalls(batch, source, from, to);
    for (let at = 0; at < batch.length; at++) {
      this.pointAt({ batch, at }); // so that an error has this line
      const call = this.callAt(batch, at);
      if (!call) continue;
      if (this.rows.push({ ...call, batch, at }) > LIMITS.lines || call.thread >= LIMITS.threads) {
        throw new InputError(
          `a trace with a schedule has at most ${LIMITS.threads} threads and ${grouped(LIMITS.lines)} lines\nShorten it, or remove the schedule.`,
        );
      }
    }
  }

  /** Runs the first schedule that does harm, or else the trace's own. */
  async run(scheduler: HostScheduler): Promise<Answers> {
    const rand = new Rand(1);
    const bare = withoutSwitches(this.rows);
    const others = Array.from({ length: OTHER_SCHEDULES }, (_, at) =>
      // The fewest pauses come first, since they make the plainest story.
      randomJob(bare, rand, { mostPauses: 2 ** Math.floor(at / SCHEDULES_OF_A_DEPTH) }),
    );
    const { passed, harm } = await scheduler.run([{ calls: this.rows }, ...others]);
    this.hasOtherSchedule = harm !== undefined && passed > 0;
    const calls = harm && this.hasOtherSchedule ? harm.byStep : this.rows;
    const logged = await scheduler.run([{ calls }], undefined, 'steps');
    const { obstacle, log } = logged;
    if (obstacle) {
      throw new InputError(
        `the schedule cannot be followed, since ${obstacle}\nTo replay the calls one at a time, remove the lines that start with #@.`,
      );
    }
    this.guest = scheduler.guest;
    this.schedules = Math.max(1, passed);
    this.turns = log.turns.map((turn) => ({ turn, row: calls[turn.row] as Row }));
    return logged.answers();
  }

  /** `takeOther` takes an answer that is no call's. A Fault gains the story of the run. */
  play(takeOther: () => void): void {
    const { engine } = this;
    const addresses = new Map<Turn, number>();
    try {
      for (const { turn, row } of this.turns) {
        // Another thread may get a block as soon as its free has started.
        const takesEffect =
          row.op === FREE ? turn.starts : (turn.end?.event ?? 'returns') === 'returns';
        this.pointAt(row);
        try {
          if (takesEffect) engine.play(row.batch, row.at, row.at + 1);
          else takeOther();
        } finally {
          addresses.set(turn, engine.current.address);
        }
      }
      takeOther();
    } catch (error) {
      throw error instanceof Fault ? this.withStory(error, addresses) : error;
    }
  }

  private withStory({ kind, message }: Fault, addresses: ReadonlyMap<Turn, number>): Fault {
    const scenes = this.turns.map(({ turn, row }) => ({
      ...turn,
      name: printable(threadText(this.threadNames[turn.thread] ?? String(turn.thread))),
      call: callText({ ...row, name: row.block === 0 ? 'NULL' : idAt(row.batch, row.at) }),
      address: row.op < FREE ? addresses.get(turn) : undefined,
    }));
    const calls = counted(scenes.filter(({ starts }) => starts).length, 'call');
    const opening = this.hasOtherSchedule
      ? `The trace's own schedule did no harm, but this one of the same calls does:`
      : `It takes ${calls}, interleaved like this:`;
    const isStuck = kind === 'deadlock' || kind === 'hang';
    const { library } = this.guest!;
    const story = storyOf(library, scenes, isStuck);
    const limit = isInstrumented(library)
      ? []
      : ['', 'Threads were switched only at locks and system calls, so no load or store is shown.'];
    return new Fault(kind, [message, '', opening, '', ...story, ...limit].join('\n'));
  }

  private pointAt({ batch, at }: Pick<Row, 'batch' | 'at'>): void {
    Object.assign(this.engine.current, { batch, index: at, address: 0 });
  }

  private callAt(batch: CallBatch, at: number): LooseCall | undefined {
    const row = rowAt(batch, at);
    if (row.op <= FREE || row.op === EXIT) return { ...row, block: row.slot };
    if (row.op !== ANNOTATION) {
      throw new InputError(
        `a trace with a schedule cannot have a ${OP_NAMES[row.op]}\nRemove it, or the schedule.`,
      );
    }
    const annotation = parseAnnotation(batch.words[row.slot]);
    const blank = { thread: 0, block: 0, size: 0, argument: 0 };
    if (annotation?.kind === 'pause') {
      if ((this.rows.at(-1)?.op ?? PAUSE) !== PAUSE)
        return { ...blank, op: PAUSE, size: annotation.step };
      throw new InputError(
        'this pause has no thread to switch out\nPut it after a call, or after a resume.',
      );
    }
    if (annotation?.kind !== 'resume') return undefined;
    const thread = this.threadNames.indexOf(annotation.thread);
    if (this.rows.some((one) => !isSwitch(one) && one.thread === thread))
      return { ...blank, op: RESUME, thread };
    throw new InputError(
      `the thread ${quoted(threadText(annotation.thread))} has made no call yet\nResume a thread that an earlier line names.`,
    );
  }
}
