// The lines of a printed trace that give no call: titles, a program's other output, and mistakes.

import { quoted } from '../../../base/text.ts';
import type { BatchBuilder } from '../../builder.ts';
import { flagFor } from '../../trace.ts';
import type { ReaderSettings } from '../format.ts';
import type { Unreadable } from '../free-form/fields.ts';
import { SkippedLines } from '../free-form/skipped.ts';
import type { Part } from './line/parser.ts';
import { tokensOf } from './line/tokens.ts';
import type { ReadingPlan } from './plan.ts';
import { Doubt, notACall } from './refusals.ts';
import { looksLikeCall, resemblanceInLog } from './resemblance.ts';

export class OtherLines {
  private readonly skipped: SkippedLines;

  constructor(
    private readonly out: BatchBuilder,
    private readonly settings: ReaderSettings,
    private readonly plan: ReadingPlan,
  ) {
    this.skipped = new SkippedLines(out, settings);
  }

  /** `reason` says why a statement cannot be read. Without one, it is known to be other output. */
  skip(part: Part, reason: Unreadable | undefined): void {
    const { text, statement } = part;
    const { rules, example } = this.plan;
    if (reason instanceof Doubt) return this.refuse(part, reason);
    if ((statement && !reason) || this.isToBeSkipped(text)) return this.otherOutput();
    const isAboveCalls = this.out.threads.length === 0;
    if (rules.hasOutput) {
      const resemblance = this.isRowOfTable(text) ? 'whole' : resemblanceInLog(part, example);
      if (resemblance === 'whole') return this.refuse(part, reason ?? notACall(text));
      this.settings.checkFormat(text);
      return resemblance === 'part' ? this.skipped.badLine(true) : this.otherOutput();
    }
    const isCallLike = looksLikeCall(part, example) || this.isRowOfTable(text);
    if (isAboveCalls && !isCallLike) return this.skipped.title(text);
    this.refuse(part, reason ?? notACall(text), isCallLike);
  }

  refuse({ text }: Part, reason: Unreadable, isCallLike = true): void {
    const { cause, advice } = reason;
    this.settings.checkFormat(text);
    if (this.settings.lenient && !(reason instanceof Doubt))
      return this.skipped.badLine(isCallLike);
    const shown = cause.startsWith(quoted(text)) ? '' : `The line is ${quoted(text, 120)}.`;
    const expected = `${this.expected()} Pass that flag with another layout to change it, or --lenient to skip such lines.`;
    const namesFlag = advice.includes("--fields '");
    throw this.out.error(
      cause,
      [shown, advice, namesFlag ? '' : expected].filter(Boolean).join('\n'),
    );
  }

  finish(): void {
    this.skipped.finish(`${this.expected()} Pass that flag with the layout that they have.`);
  }

  private expected(): string {
    return `Calls are expected as ${flagFor(this.plan.layout.describe())}.`;
  }

  private otherOutput(): void {
    this.out.note('other-output', 'line that is not a call; skipped');
  }

  /** Whether the line has a name that `--fields` maps to `_`. */
  private isToBeSkipped(text: string): boolean {
    const { given } = this.plan.dialect;
    return (
      given.size > 0 && tokensOf(text).some((token) => given.get(token.text.toLowerCase()) === null)
    );
  }

  private isRowOfTable(text: string): boolean {
    const { header } = this.plan.dialect;
    return header !== undefined && this.out.line > header.line && header.isRow(text);
  }
}
