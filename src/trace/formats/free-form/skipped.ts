import { errorAt, type InputError } from '../../../base/errors.ts';
import { quoted } from '../../../base/text.ts';
import type { BatchBuilder } from '../../builder.ts';
import type { ReaderSettings } from '../format.ts';
import type { Unreadable } from './fields.ts';

const MOST_TITLE_LINES = 10_000;

/** The lines of a free-form trace that are not calls: a title is skipped, any other is an error. */
export class SkippedLines {
  private readonly out: BatchBuilder;
  private readonly lenient: boolean;
  private readonly formatNames: readonly string[];
  private firstTitle: { text: string; line: number } | undefined;
  private titles = 0;

  constructor(out: BatchBuilder, { lenient, formatNames }: ReaderSettings) {
    this.out = out;
    this.lenient = lenient;
    this.formatNames = formatNames;
  }

  title(text: string): void {
    this.firstTitle ??= { text, line: this.out.line };
    if (++this.titles > MOST_TITLE_LINES && !this.lenient) throw this.notATrace(this.firstTitle);
    this.out.note('title', 'text above the first call; skipped');
  }

  unreadable({ cause, advice }: Unreadable): void {
    if (!this.lenient) throw this.out.error(cause, advice);
    this.out.note('bad-line', 'line that cannot be read; skipped');
  }

  finish(): void {
    if (this.firstTitle && this.out.threads.length === 0) throw this.notATrace(this.firstTitle);
  }

  private notATrace({ text, line }: { text: string; line: number }): InputError {
    const cause = `${quoted(text)} is not a call, and no calls follow`;
    const advice = `Write lines such as "malloc a 100" and "free a", or name a trace in one of these formats: ${this.formatNames.join(', ')}.`;
    return errorAt(this.out.name, line, cause, advice);
  }
}
