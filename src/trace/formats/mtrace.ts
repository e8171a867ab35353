import { type Frame, NO_STACK, UNKNOWN_FRAME } from '../annotations.ts';
import { MALLOC } from '../batch.ts';
import { type Chunk, NEWLINE } from '../input/lines.ts';
import type { Format } from './format.ts';
import { LogReader } from './logs/log-reader.ts';
import { ProcessFinder } from './logs/process-finder.ts';
import { ADDRESS, anyLine } from './parts/evidence.ts';
import { code, type Scanner, SPACE } from './parts/scanner.ts';

const [PLUS, MINUS, FROM, TO, FAILED, EQUALS, AT] = ['+', '-', '<', '>', '!', '=', '@'].map(code);

const START = '= Start';
/** `./app:(main+2b)[0x1204]`, of which only the address is always there. */
const CALLER = /^(?:(.*):)??(?:\(([^()]*)[+-](?:0x)?[\da-f]+\))?\[0x([\da-f]{1,13})\]$/;
const LONGEST_CALLER = 5000;

/**
 * glibc's mtrace: `[@ CALLER] SIGN ADDRESS [SIZE]`. The log names no process, but a fork repeats
 * its start, so each `= Start` begins a process, counted from 1.
 */
export const mtrace: Format = {
  name: 'mtrace',
  howToRecord:
    'Call mtrace() first in main, then run: LD_PRELOAD=libc_malloc_debug.so.0 MALLOC_TRACE=app.mtrace ./app',
  hidesThreads: true,
  signature: anyLine(
    String.raw`^(?:@ .* )?[+>] (?:${ADDRESS}|\(nil\)) (?:${ADDRESS}|0)[ \t]*$`,
    String.raw`^= Start[ \t]*$`,
  ),
  reader: (out, settings) => new MtraceReader(out, settings),
  processFinder: () => new MtraceProcessFinder(),
};

/** Counts each process's bytes of log, which needs no look at each line. */
class MtraceProcessFinder extends ProcessFinder {
  private starts = 0;

  read({ bytes }: Chunk): void {
    let from = 0;
    for (let at = bytes.indexOf(START); at >= 0; at = bytes.indexOf(START, at + 1)) {
      if (at > 0 && bytes[at - 1] !== NEWLINE) continue;
      if (at > from) this.count(this.starts || 1, at - from);
      this.starts++;
      from = at;
    }
    this.count(this.starts || 1, bytes.length - from);
  }
}

class MtraceReader extends LogReader {
  private starts = 0;

  /** The address on a `<` line, which the next `>` line moves. */
  private moving = 0;
  /** The stack, of one frame, that each caller has got. */
  private readonly stacks = new Map<string, number>();

  protected readLine(): void {
    const { line, blocks } = this;
    if (line.bytes[line.at] === EQUALS) {
      if (line.takeText(START)) this.starts++;
      return;
    }
    if (!this.isChosen(this.starts || 1)) return;
    const sign = findSign(line);
    const callerEnd = line.at - 2;
    const address = sign < 0 ? -1 : line.nextValue();
    const size = sign === MINUS || sign === FROM ? 0 : line.nextValue();
    if (address < 0 || size < 0 || !line.isDone()) return this.badLine();

    const thread = this.out.numberedThread(0);
    if (sign === PLUS || sign === TO) this.out.stack = this.stackOf(callerEnd);
    if (sign === PLUS) blocks.allocate(MALLOC, thread, address, size);
    else if (sign === MINUS) blocks.free(thread, address);
    else if (sign === FAILED) blocks.reallocate(thread, address, 0, size);
    else if (sign === FROM) {
      this.finish();
      this.moving = address;
    } else {
      blocks.reallocate(thread, this.moving, address, size);
      this.moving = 0;
    }
  }

  finish(): void {
    if (this.moving !== 0) this.noResult();
  }

  private stackOf(callerEnd: number): number {
    const { line, out, stacks } = this;
    if (line.bytes[line.start] !== AT || callerEnd - line.start > LONGEST_CALLER) return NO_STACK;
    const caller = line.bytes.toString('utf8', line.start + 2, callerEnd);
    let id = stacks.get(caller);
    if (id !== undefined) return id;
    const frame = frameOf(caller);
    if (!frame) return NO_STACK;
    stacks.set(caller, (id = stacks.size + 1));
    out.annotate({ kind: 'frame', id, frame });
    out.annotate({ kind: 'stack', id, frames: String(id) });
    return id;
  }
}

/** The log has a return address, which lies just past the call. */
function frameOf(caller: string): Frame | undefined {
  const found = CALLER.exec(caller);
  if (!found) return undefined;
  const offset = Math.max(parseInt(found[3], 16) - 1, 0);
  return { ...UNKNOWN_FRAME, module: found[1] || null, function: found[2] || null, offset };
}

/** Moves past the sign, and gives it or -1. A caller can hold any text, so this starts at the end. */
function findSign(line: Scanner): number {
  const { bytes, start } = line;
  const hasCaller = bytes[start] === AT;
  for (let at = hasCaller ? line.end() - 2 : start; at >= start; at--) {
    const byte = bytes[at];
    if (bytes[at + 1] !== SPACE) continue;
    if (byte === PLUS || byte === MINUS || byte === FROM || byte === TO || byte === FAILED) {
      line.at = at + 1;
      return byte;
    }
  }
  return -1;
}
