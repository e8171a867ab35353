import { FREE } from '../batch.ts';
import type { Format } from './format.ts';
import { FunctionCall, readFunction } from './logs/function-call.ts';
import { LogReader } from './logs/log-reader.ts';
import { PidProcessFinder } from './logs/process-finder.ts';
import { anyLine, countsLines, FUNCTION, sample } from './parts/evidence.ts';
import { code, type Scanner, SPACE } from './parts/scanner.ts';

const [OPEN, CLOSE, EQUALS, HASH] = ['(', ')', '=', '#'].map(code);

const LEAST_LIKELY_PID = 32;

/** Mozilla's logalloc, raw or munged: `PID [TID ]NAME(ARGUMENTS)[=RESULT]`. */
export const logalloc: Format = {
  name: 'logalloc',
  howToRecord: 'Record with: MALLOC_LOG=app.logalloc firefox',
  signature: anyLine(String.raw`^\d{1,10} (?:\d{1,20} )?${FUNCTION}\([#\dxa-f,]{1,60}\)=(?:0x|#)`),
  isRuledOut,
  reader: (out, settings) => new LogallocReader(out, settings),
  processFinder: () => new PidProcessFinder(readPid),
};

/** Someone's own log may start with a thread, a counter or a clock, where this has a process. */
function isRuledOut(lines: readonly string[]): boolean {
  const calls = sample(lines, /^\d+ (?:\d+ )?\w+\(/);
  if (
    calls.some((line) => line.includes('jemalloc_stats')) ||
    calls.every((line) => !line.includes('0x'))
  )
    return false;
  const [pids, seconds] = [0, 1].map((at) => calls.map((line) => line.split(' ')[at]));
  const hasThreadsFirst =
    new Set(pids).size > 1 && pids.some((pid) => Number(pid) < LEAST_LIKELY_PID);
  return hasThreadsFirst || countsLines(pids) || countsLines(seconds);
}

function readPid(line: Scanner): number {
  const pid = line.decimal();
  return line.take(SPACE) ? pid : -1;
}

class LogallocReader extends LogReader {
  private readonly call = new FunctionCall();
  private marks = 0;

  protected readLine(): void {
    const { line, out, call, blocks } = this;
    const pid = readPid(line);
    if (pid < 0) return this.badLine();
    if (!this.isChosen(pid)) return;
    const tidStart = line.at;
    const tid = line.decimal();
    const tidEnd = line.at;
    line.skipSpaces();
    if (line.takeText('jemalloc_stats(')) return out.mark(`stats ${++this.marks}`);

    const shape = readFunction(line);
    if (!shape || !line.take(OPEN)) return this.badLine();
    const isMunged = line.bytes[line.at] === HASH;
    if (!call.readArguments(line, shape, false) || !line.take(CLOSE)) return this.badLine();
    if (isMunged && !blocks.isLive(call.pointer)) call.pointer = 0;
    let result = 0;
    if (call.op !== FREE) {
      if (!line.take(EQUALS)) return this.badLine();
      line.take(HASH);
      result = line.value();
    }
    if (result < 0 || !line.isDone()) return this.badLine();

    const thread =
      tidEnd - tidStart <= 15
        ? out.numberedThread(Math.max(tid, 0))
        : out.namedThread(line.bytes.toString('latin1', tidStart, tidEnd));
    call.apply(blocks, thread, result);
  }
}
