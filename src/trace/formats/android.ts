import { CALLOC, FREE, MALLOC, REALLOC } from '../batch.ts';
import type { Format } from './format.ts';
import { readFunction } from './logs/function-call.ts';
import { LogReader } from './logs/log-reader.ts';
import { ADDRESS, anyLine, countsLines, sample } from './parts/evidence.ts';
import { code } from './parts/scanner.ts';

const [COLON, MINUS] = [':', '-'].map(code);

/** The Android lines that are valid in heapsim's format too. */
export const ANDROID_CALL = new RegExp(
  String.raw`^\d+: (?:malloc ${ADDRESS} \d+|(?:calloc|memalign) ${ADDRESS} \d+ \d+|free ${ADDRESS})(?:(?: -?\d+){2,})?$`,
);

/** Android's record_allocs and memory_replay: `TID: OP POINTER ARGUMENTS [NUMBERS]`. */
export const android: Format = {
  name: 'android',
  howToRecord: "Record with the record_allocs option of Android's malloc debug.",
  signature: anyLine(String.raw`^\d{1,10}: (?:realloc ${ADDRESS} ${ADDRESS} \d|thread_done 0x0)`),
  // Less than one vote, so that a single line which only another format can read outweighs them.
  votes: (lines) => (lines.some((line) => ANDROID_CALL.test(line)) ? 0.5 : 0),
  isRuledOut,
  reader: (out, settings) => new AndroidReader(out, settings),
};

/** Someone's own log may number its lines, or give a realloc's old address before the new. */
function isRuledOut(lines: readonly string[]): boolean {
  const calls = sample(lines, /^\d+: \w+ 0x/).map((line) => line.split(/:? /));
  if (calls.some(([, name]) => name === 'thread_done')) return false;
  const live = new Set<string>();
  let oldFirst = 0;
  for (const [, name, first, second] of calls) {
    if (name === 'realloc' && live.has(first) !== live.has(second))
      oldFirst += live.has(first) ? 1 : -1;
    if (name === 'realloc') live.delete(second);
    if (name === 'free') live.delete(first);
    else live.add(first);
  }
  return oldFirst > 0 || countsLines(calls.map(([number]) => number));
}

class AndroidReader extends LogReader {
  protected readLine(): void {
    const { line, blocks } = this;
    line.skipSpaces();
    const id = line.decimal();
    if (id < 0 || id > 2 ** 32 || !line.take(COLON)) return this.badLine();
    line.skipSpaces();
    if (line.takeText('thread_done')) return blocks.exit(id);

    const op = readFunction(line)?.op;
    const address = line.nextValue();
    const first = op === FREE ? 0 : line.nextValue();
    const second = op === FREE || op === MALLOC ? 0 : line.nextValue();

    // Timestamps follow, and in newer logs how many of a block's bytes were resident.
    let isWhole = true;
    while (isWhole && !line.isDone()) {
      line.take(MINUS);
      isWhole = line.decimal() >= 0;
    }
    if (op === undefined || address < 0 || first < 0 || second < 0 || !isWhole)
      return this.badLine();

    const thread = this.out.numberedThread(id);
    if (op === FREE) blocks.free(thread, address);
    else if (op === MALLOC) blocks.allocate(op, thread, address, first);
    else if (op === REALLOC) blocks.reallocate(thread, first, address, second);
    else blocks.allocate(op, thread, address, op === CALLOC ? first * second : second, first);
  }

  protected override badLine(): void {
    this.checkFormat(this.line.text());
    super.badLine();
  }
}
