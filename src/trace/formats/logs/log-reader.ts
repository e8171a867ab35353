import type { BatchBuilder } from '../../builder.ts';
import type { Chunk } from '../../input/lines.ts';
import type { Reader, ReaderSettings } from '../format.ts';
import { noteBadLine, noteCutLine } from '../parts/notes.ts';
import { Scanner } from '../parts/scanner.ts';
import { AddressBlocks } from './address-blocks.ts';

/** Endings that show a last line to be whole although it has no newline. */
const WHOLE_LINE = /(?:^|\)|<void>|\+\+\+|^= End|thread_done 0x0)$/;

/** What the readers of other tools' logs share: a line at a time, and blocks by address. */
export abstract class LogReader implements Reader {
  protected readonly blocks: AddressBlocks;
  protected readonly line = new Scanner();
  protected readonly isChosen: (id: number) => boolean;
  protected readonly checkFormat: (line: string) => void;

  constructor(
    protected readonly out: BatchBuilder,
    settings: ReaderSettings,
  ) {
    this.blocks = new AddressBlocks(out);
    this.isChosen = settings.isChosen;
    this.checkFormat = settings.checkFormat;
  }

  read(chunk: Chunk): void {
    const { line, out } = this;
    line.load(chunk);
    if (chunk.flaw && !this.isWhole(line.text())) {
      out.line++;
      return noteCutLine(out);
    }
    for (; line.hasLine(); line.nextLine()) {
      out.line++;
      this.readLine();
    }
  }

  protected abstract readLine(): void;

  /** For a log that should hold nothing but calls, and for a call that is garbled. */
  protected badLine(): void {
    const { line } = this;
    line.at = line.start;
    if (!line.isDone()) noteBadLine(this.out);
    line.at = line.end();
  }

  protected noResult(line = this.out.line): void {
    this.out.note('no-result', 'allocation whose address the log does not give; skipped', line);
  }

  /** A cut address is a smaller number, and would not be that of a live block. */
  private isWhole(text: string): boolean {
    const address = / (?:0x)?([\da-f]{8,12})$/i.exec(text)?.[1] ?? '0';
    return WHOLE_LINE.test(text) || this.blocks.isLive(parseInt(address, 16));
  }
}
