import { LIMITS } from '../../base/limits.ts';
import { isPowerOfTwo } from '../../base/sizes.ts';
import { grouped, quoted } from '../../base/text.ts';
import { CALLOC, EXIT, FREE, MARK, MEMALIGN, NULL_SLOT, REALLOC, RESET } from '../batch.ts';
import type { BatchBuilder } from '../builder.ts';
import { type Chunk, NEWLINE } from '../input/lines.ts';
import { NamedBlocks } from '../named-blocks.ts';
import { ANDROID_CALL } from './android.ts';
import { sample } from './evidence.ts';
import type { Format, Reader, ReaderSettings } from './format.ts';
import { cCalls, isCSpelling } from './free-form/c-call.ts';
import type { ParsedCall } from './free-form/call.ts';
import { Columns } from './free-form/columns.ts';
import { fieldCall } from './free-form/field-call.ts';
import { isBlank, tidied, Unreadable, withoutComment } from './free-form/fields.ts';
import { SkippedLines } from './free-form/skipped.ts';
import { isTitle } from './free-form/title.ts';
import { PlainLines } from './plain-lines.ts';
import { PrintedLines } from './printed-lines.ts';
import { Scanner } from './scanner.ts';

const VERSION = 1;

/** heapsim's own format, as heapsim writes it and as people type it. */
export const heapsim: Format = {
  name: 'heapsim',
  howToRecord: 'Add lines such as: malloc a 100',
  opening: /^(?:#.*\n|\n)*T\d+ [a-z]+ \d+ \d+\s/,
  votes: (lines) => sample(lines, /alloc|memalign|^mark |: exit$/i).filter(isOwnCall).length,
  reader: (out, settings) => new HeapsimReader(out, settings),
};

function isOwnCall(line: string): boolean {
  if (ANDROID_CALL.test(line)) return false;
  return !((isCSpelling(line) ? cCalls(line) : fieldCall(line)) instanceof Unreadable);
}

class HeapsimReader implements Reader {
  private readonly out: BatchBuilder;
  private readonly skipped: SkippedLines;
  private readonly blocks: NamedBlocks;
  private readonly plain: PlainLines;
  private readonly line = new Scanner();
  private readonly printed: PrintedLines;
  private columns: Columns | undefined;
  private header: string | undefined;

  constructor(out: BatchBuilder, settings: ReaderSettings) {
    this.out = out;
    this.skipped = new SkippedLines(out, settings);
    this.blocks = new NamedBlocks(out, settings.lenient);
    this.plain = new PlainLines(out, this.blocks);
    this.printed = new PrintedLines(out, this.blocks, this.line);
  }

  read(chunk: Chunk): void {
    const { line } = this;
    line.load(chunk);
    for (; ; line.nextLine()) {
      if (!this.columns) line.moveTo(this.plain.read(chunk.bytes, line.start));
      if (!line.hasLine()) return;
      this.out.line++;
      if (chunk.bytes[line.start] === NEWLINE) continue;
      if (this.columns || !this.printed.read()) this.readFreeForm(tidied(line.text()));
    }
  }

  finish(): void {
    this.skipped.finish();
  }

  private readFreeForm(text: string): void {
    const { out } = this;
    if (text.startsWith('#')) this.checkVersion(text);
    const line = withoutComment(text);
    if (isBlank(line) || line === this.header) return;
    const calls = this.parse(line);
    const isAboveCalls = out.threads.length === 0;
    if (!(calls instanceof Unreadable)) {
      const isProse = isAboveCalls && calls[0]?.op === FREE && isTitle(line);
      if (!isProse) return calls.forEach((call) => this.apply(call));
    }
    if (isAboveCalls && this.readHeader(line)) return;
    if (isAboveCalls && !this.columns && isTitle(line)) return this.skipped.title(line);
    if (calls instanceof Unreadable) this.skipped.unreadable(calls);
  }

  private parse(line: string): ParsedCall[] | Unreadable {
    const row = this.columns?.calls(line);
    if (row) return row;
    const call = fieldCall(line);
    const isField =
      !(call instanceof Unreadable) &&
      (call.op === MARK || line.startsWith('"') || !line.includes('('));
    if (!isField && isCSpelling(line)) return cCalls(line);
    return call instanceof Unreadable ? call : [call];
  }

  private readHeader(line: string): boolean {
    const columns = Columns.from(line);
    if (!columns) return false;
    if (columns instanceof Unreadable) throw this.out.error(columns.cause, columns.advice);
    this.columns = columns;
    this.header = line;
    if (columns.ignored.length > 0) {
      this.out.note('ignored-column', `columns not used: ${quoted(columns.ignored.join(', '))}`);
    }
    return true;
  }

  private checkVersion(comment: string): void {
    const version = /^#\s*heapsim-format\s+(\d{1,9})$/.exec(comment)?.[1];
    if (version === undefined || Number(version) <= VERSION) return;
    const cause = `the trace is in version ${version} of heapsim's format, and this heapsim reads version ${VERSION}`;
    throw this.out.error(cause, 'Install a newer heapsim.');
  }

  private apply({ op, thread: name, id, newId, numbers, label }: ParsedCall): void {
    const { out, blocks } = this;
    if (op === MARK) return out.mark(label ?? `line ${out.line}`);
    if (op === RESET) return blocks.reset();
    const thread = out.namedThread(name);
    if (op === EXIT) return out.add(EXIT, thread, NULL_SLOT);
    if (op === FREE) {
      if (numbers.length > 0) out.note('free-size', 'number after the id of a free; ignored');
      return id === null ? out.add(FREE, thread, NULL_SLOT) : blocks.free(thread, id);
    }

    const [first, second] = numbers;
    if (op === REALLOC && id !== null && first === 0 && blocks.isLive(id))
      return blocks.free(thread, id);
    if (op === REALLOC && id !== null && !blocks.isLive(id)) {
      out.note('unknown-realloc', 'realloc of an id not live; read as an allocation');
    }
    const result = newId === undefined ? id : newId;
    if (result === null) return out.note('failed-call', 'call that returned null; skipped');
    if (op === REALLOC && id !== null) blocks.move(thread, id, result, first);
    else if (op === CALLOC) blocks.allocate(op, thread, result, first * second, first);
    else if (op === MEMALIGN) blocks.allocate(op, thread, result, second, this.alignment(first));
    else blocks.allocate(op, thread, result, first);
  }

  private alignment(value: number): number {
    if (isPowerOfTwo(value) && value <= LIMITS.alignment) return value;
    const cause = `the alignment ${grouped(value)} is not a power of two up to 1 GiB`;
    throw this.out.error(cause, 'Correct it. The alignment comes before the size.');
  }
}
