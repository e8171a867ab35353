import { FREE } from '../batch.ts';
import { anyLine, FUNCTION } from './evidence.ts';
import type { Format } from './format.ts';
import { FunctionCall, readFunction } from './logs/function-call.ts';
import { LogReader } from './logs/log-reader.ts';
import { PidProcessFinder } from './logs/process-finder.ts';
import { code, type Scanner, SPACE } from './scanner.ts';

const [OPEN, CLOSE, EQUALS, HASH] = ['(', ')', '=', '#'].map(code);

/** Mozilla's logalloc, raw or munged: `PID [TID ]NAME(ARGUMENTS)[=RESULT]`. */
export const logalloc: Format = {
  name: 'logalloc',
  howToRecord: 'Record with: MALLOC_LOG=app.logalloc firefox',
  signature: anyLine(String.raw`^\d{1,10} (?:\d{1,20} )?${FUNCTION}\([#\dxa-f,]{1,60}\)=(?:0x|#)`),
  reader: (out, settings) => new LogallocReader(out, settings),
  processFinder: () => new PidProcessFinder(readPid),
};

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
