import { CALLOC, FREE, MALLOC, MEMALIGN, REALLOC } from '../batch.ts';
import { NEWLINE } from '../input/lines.ts';
import type { Format } from './format.ts';
import { FunctionCall, readFunction } from './logs/function-call.ts';
import { LogReader } from './logs/log-reader.ts';
import { PidProcessFinder } from './logs/process-finder.ts';
import { anyLine, FUNCTION } from './parts/evidence.ts';
import { code, type Scanner, SPACE } from './parts/scanner.ts';

const [DASH, COLON, DOT, OPEN, CLOSE, EQUALS, LOWER_A] = ['-', ':', '.', '(', ')', '=', 'a'].map(
  code,
);
const UNDERSCORE = code('_');
const MOST_WAITING = 256;

/** `valgrind --trace-malloc=yes`: `--PID-- NAME(ARGUMENTS) = RESULT`, among other output. */
export const valgrind: Format = {
  name: 'valgrind',
  howToRecord: 'Record with: valgrind --trace-malloc=yes --log-file=app.log ./app',
  signature: anyLine(String.raw`--(?:[\d:.]{8,20} )?\d{1,10}-- ${FUNCTION}\(`),
  reader: (out, settings) => new ValgrindReader(out, settings),
  processFinder: () => new PidProcessFinder(pidOfCall),
};

/** Moves past the line's next `--PID--` or `--TIME PID--`, and gives the pid or -1. */
function findPrefix(line: Scanner): number {
  const { bytes } = line;
  for (let at = line.at; bytes[at] !== NEWLINE; at++) {
    if (bytes[at] !== DASH || bytes[at + 1] !== DASH) continue;
    line.at = at + 2;
    let pid = line.decimal();
    if (pid >= 0 && bytes[line.at] === COLON) {
      while (line.take(COLON) || line.take(DOT)) line.decimal();
      pid = line.take(SPACE) ? line.decimal() : -1;
    }
    if (pid >= 0 && line.take(DASH) && line.take(DASH)) return pid;
  }
  return -1;
}

function pidOfCall(line: Scanner): number {
  const pid = findPrefix(line);
  // Every process ends with dozens of free(0x0), from the C library's clean-up.
  if (pid < 0 || !line.take(SPACE)) return -1;
  if (line.takeText('free(0x0)')) return -1;
  // valgrind's own remarks start with a space or a capital.
  return line.bytes[line.at] >= UNDERSCORE ? pid : -1;
}

interface Waiting {
  call: FunctionCall;
  pid: number;
  thread: number;
}

class ValgrindReader extends LogReader {
  private readonly call = new FunctionCall();
  /** Calls of any process whose result is still to come, the latest last. */
  private readonly waiting: Waiting[] = [];
  private thread = 0;
  /** valgrind's number for thread 0, which made the calls before the first SCHED line, if any. */
  private firstRunner: number | undefined = undefined;

  protected readLine(): void {
    const { line } = this;
    // When another process ended the line, valgrind does not know to repeat the prefix.
    if (this.waiting.length > 0 && line.takeText(' = ')) this.resume(this.waiting.length - 1);
    for (let pid = findPrefix(line); pid >= 0; pid = findPrefix(line)) this.readCalls(pid);
  }

  finish(): void {
    for (const waiting of this.waiting) this.giveUp(waiting);
  }

  private readCalls(pid: number): void {
    const { line, call } = this;
    let outer: FunctionCall | undefined;
    for (;;) {
      if (line.skipSpaces() === EQUALS) {
        line.at++;
        return this.resume(
          this.waiting.findLastIndex((one) => one.pid === pid && one.thread === this.thread),
        );
      }
      if (line.takeText('SCHED[')) return this.readScheduling(pid);
      // This returns early, with no result and no newline.
      if (line.takeText('malloc_usable_size(0x0)')) continue;
      const shape = readFunction(line);
      // Empty brackets begin an error message, such as `realloc() with size 0`.
      if (!shape || !line.take(OPEN) || line.take(CLOSE)) return;
      // Only the versions that do not label its arguments print posix_memalign's first.
      if (!call.readArguments(line, shape, line.bytes[line.at] !== LOWER_A)) return this.badLine();
      while (line.bytes[line.at] !== NEWLINE && !line.take(CLOSE)) line.at++;
      if (!outer || !isInside(call, outer)) outer = this.begin(pid);
    }
  }

  /** Carries out the call just read, or sets it aside and returns it. */
  private begin(pid: number): FunctionCall | undefined {
    const { line, call } = this;
    if (this.waiting.length > 0) this.giveUpAligned(pid);
    if (call.op === FREE) this.apply(call, pid, this.thread, 0);
    else if (call.op === CALLOC && call.size >= 2 ** 64) this.apply(call, pid, this.thread, 0);
    else if (line.skipSpaces() === EQUALS && line.take(EQUALS) && line.take(SPACE)) {
      this.apply(call, pid, this.thread, line.value());
    } else {
      if (this.waiting.length === MOST_WAITING) this.giveUp(this.waiting.splice(0, 1)[0]);
      const waiting = { call: call.setAside(this.out.line), pid, thread: this.thread };
      this.waiting.push(waiting);
      return waiting.call;
    }
    return undefined;
  }

  private resume(index: number): void {
    if (index < 0) return;
    const [{ call, pid, thread }] = this.waiting.splice(index, 1);
    this.apply(call, pid, thread, this.line.nextValue());
  }

  private apply(call: FunctionCall, pid: number, thread: number, result: number): void {
    if (!this.isChosen(pid)) return;
    if (result < 0) this.noResult();
    else call.apply(this.blocks, this.out.numberedThread(thread), result);
  }

  /** Some versions print the result of an aligned call on the next line, and some not at all. */
  private giveUpAligned(pid: number): void {
    const at = this.waiting.findIndex(
      (one) => one.call.op === MEMALIGN && one.pid === pid && one.thread === this.thread,
    );
    if (at >= 0) this.giveUp(this.waiting.splice(at, 1)[0]);
  }

  private giveUp({ call, pid }: Waiting): void {
    if (this.isChosen(pid)) this.noResult(call.line);
  }

  private readScheduling(pid: number): void {
    const { line } = this;
    const number = line.decimal();
    if (number < 0 || number > 2 ** 32 || !this.isChosen(pid)) return;
    const acquires = line.takeText(']:  acquired lock');
    // A forked child starts with the lock held, so only its next SCHED line says who has it.
    this.firstRunner ??= !acquires && this.hasBegunCalls(pid) ? number : -1;
    const thread = number === this.firstRunner ? 0 : number;
    if (acquires) this.thread = thread;
    else if (line.takeText(']: release lock in VG_(exit_thread)')) this.blocks.exit(thread);
  }

  private hasBegunCalls(pid: number): boolean {
    return this.out.threads.length > 0 || this.waiting.some((one) => one.pid === pid);
  }
}

/** Whether valgrind's realloc made this call to do its own work. */
function isInside(call: FunctionCall, outer: FunctionCall): boolean {
  const isSameWork = call.pointer === outer.pointer && call.size === outer.size;
  return outer.op === REALLOC && isSameWork && [MALLOC, REALLOC, FREE].includes(call.op);
}
