import { errorAt, type InputError } from '../../../base/errors.ts';
import { counted, grouped, quoted } from '../../../base/text.ts';
import type { BatchBuilder } from '../../builder.ts';
import type { ReaderSettings } from '../format.ts';
import { noteBadLine } from '../parts/notes.ts';

const MOST_TITLE_LINES = 10_000;

/** The lines of a free-form trace that are skipped: titles, and those that cannot be read. */
export class SkippedLines {
  private readonly lenient: boolean;
  private readonly formatNames: readonly string[];
  private firstTitle: { text: string; line: number } | undefined;
  private titles = 0;
  private lostCalls = 0;
  private firstLostLine = 0;

  constructor(
    private readonly out: BatchBuilder,
    { lenient, formatNames }: ReaderSettings,
  ) {
    this.lenient = lenient;
    this.formatNames = formatNames;
  }

  title(text: string): void {
    this.firstTitle ??= { text, line: this.out.line };
    if (++this.titles > MOST_TITLE_LINES && !this.lenient) throw this.notATrace(this.firstTitle);
    this.out.note('title', 'text above the first call; skipped');
  }

  badLine(isCallLike: boolean): void {
    noteBadLine(this.out);
    if (isCallLike && this.lostCalls++ === 0) this.firstLostLine = this.out.line;
  }

  /** `advice` is for a trace that has lost most of its calls. */
  finish(advice: string): void {
    const { out, lostCalls } = this;
    const all = lostCalls + out.callsDone;
    if (lostCalls > all / 2) {
      const cause = `${grouped(lostCalls)} of the ${counted(all, 'line')} that look like calls cannot be read, of which this is the first`;
      throw errorAt(out.name, this.firstLostLine, cause, advice);
    }
    if (this.firstTitle && out.threads.length === 0) throw this.notATrace(this.firstTitle);
  }

  private notATrace({ text, line }: { text: string; line: number }): InputError {
    const cause = `${quoted(text)} is not a call, and no calls follow`;
    const advice = `Write lines such as "malloc a 100" and "free a", give their layout with --fields, or name a trace in one of these formats: ${this.formatNames.join(', ')}.`;
    return errorAt(this.out.name, line, cause, advice);
  }
}
