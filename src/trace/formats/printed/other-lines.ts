// The lines of a printed trace that give no call: titles, a program's other output, and mistakes.

import { quoted } from '../../../base/text.ts';
import { FREE } from '../../batch.ts';
import type { BatchBuilder } from '../../builder.ts';
import type { ReaderSettings } from '../format.ts';
import { Unreadable } from '../free-form/fields.ts';
import { SkippedLines } from '../free-form/skipped.ts';
import type { Part } from './lines.ts';
import type { Plan } from './plan.ts';
import { Doubt, flagFor, misspeltCall, notACall } from './refusals.ts';
import { type Statement, wordsIn } from './statement.ts';
import { isNumber, tokensOf } from './tokens.ts';
import { hintOfName, LETTER, TITLE_WORD, VERB } from './vocabulary.ts';

const C_CALL = /(?:alloc|memalign|free)\(|= ?\w+\(.*\);?$/i;
const LOGGED_C_CALL = /alloc\([\w, ]+\) *= *0x|free\(0x/;

export class OtherLines {
  private readonly out: BatchBuilder;
  private readonly settings: ReaderSettings;
  private readonly plan: Plan;
  private readonly skipped: SkippedLines;

  constructor(out: BatchBuilder, settings: ReaderSettings, plan: Plan) {
    this.out = out;
    this.settings = settings;
    this.plan = plan;
    this.skipped = new SkippedLines(out, settings);
  }

  /** `reason` says why a statement cannot be read. Without one, it is known to be other output. */
  skip(part: Part, reason: Unreadable | undefined): void {
    const { out, plan } = this;
    const { text, statement } = part;
    if (reason instanceof Doubt) return this.refuse(part, reason);
    if (
      plan.dialect.given.size > 0 &&
      tokensOf(text).some((token) => plan.dialect.given.get(token.text.toLowerCase()) === null)
    ) {
      return out.note('other-output', 'line that is not a call; skipped');
    }
    const isAboveCalls = out.threads.length === 0;
    const isCallLike = statement ? reason !== undefined && this.isCallLike(statement) : false;
    if (plan.rules.hasOutput) {
      this.settings.checkFormat(text);
      const hasAddress = statement?.fields.some(
        ({ kind, text: value }) => kind === 'hex' || /^[\da-f]{8,}$/i.test(value),
      );
      const isLost = statement
        ? isCallLike && (hasAddress || !plan.rules.isLog || this.isWhole(statement))
        : LOGGED_C_CALL.test(text) || (/0x/.test(text) && this.isSlip(text));
      if (isLost) return this.refuse(part, reason ?? notACall(text));
      if (isCallLike) return this.skipped.badLine(true);
      return isAboveCalls
        ? out.note('title', 'text above the first call; skipped')
        : out.note('other-output', 'line that is not a call; skipped');
    }
    const mayBeCall =
      isCallLike ||
      (!statement &&
        (C_CALL.test(text.slice(0, 200)) || this.isSlip(text) || this.hasShapeOfCall(text)));
    if (isAboveCalls && !mayBeCall) return this.skipped.title(text);
    this.refuse(part, reason ?? notACall(text), mayBeCall);
  }

  refuse({ text }: Part, reason: Unreadable, isCallLike = true): void {
    const { cause, advice } = reason;
    if (this.settings.lenient && !(reason instanceof Doubt))
      return this.skipped.badLine(isCallLike);
    this.settings.checkFormat(text);
    const shown = cause.startsWith(quoted(text)) ? [] : [`The line is ${quoted(text, 120)}.`];
    const expected = `Calls are expected as ${flagFor(this.plan.layout.describe())}. Pass that flag with another layout to change it, or --lenient to skip such lines.`;
    const hasFlag = advice.includes("--fields '");
    throw this.out.error(
      cause,
      [advice && !hasFlag ? advice : [], shown, hasFlag ? advice : expected].flat().join('\n'),
    );
  }

  finish(): void {
    this.skipped.finish(
      `Give the layout with --fields. These were expected as ${flagFor(this.plan.layout.describe())}.`,
    );
  }

  /** A sentence may have the name of a call in it, but has more words than the calls have. */
  private isCallLike(statement: Statement): boolean {
    const { name, fields, opAt, text } = statement;
    const { example } = this.plan;
    if (name.op > FREE)
      return (
        !this.plan.rules.hasOutput &&
        fields.length <= 3 &&
        /^[a-z]/.test(fields[opAt].text) &&
        opAt <= 1
      );
    const isOwnName = name.sureness > VERB || name.sureness === example?.name.sureness;
    const moreWords = wordsIn(statement) - (example ? wordsIn(example) : 0);
    const isCode = C_CALL.test(text) || fields[opAt - 1]?.hint === 'result';
    if (name.sureness > LETTER && isCode && !this.plan.rules.hasOutput) return true;
    if (this.plan.rules.hasOutput)
      return isOwnName && moreWords <= (statement.isC ? 3 : 0) && fields.some(isNumber);
    const isFirst =
      fields.slice(0, opAt).filter(({ kind, hint }) => kind === 'word' && !hint).length <=
      (example ? Math.min(example.opAt, wordsIn(example)) : 0);
    return (isOwnName && isFirst) || (moreWords <= 1 && fields.some(isNumber));
  }

  /** Whether a statement has as many fields as the layout's allocations. */
  private isWhole({ name, fields, all }: Statement): boolean {
    return (
      name.op < FREE &&
      all.length === fields.length &&
      fields.length >= (this.plan.example?.fields.length ?? 0) &&
      !fields.some(({ key }) => key)
    );
  }

  private isSlip(text: string): boolean {
    const tokens = tokensOf(text);
    const fields = this.plan.example?.all.length ?? 3;
    return (
      tokens.length >= 3 &&
      tokens.length <= fields + 2 &&
      tokens.some(isNumber) &&
      !tokens.some((token) => TITLE_WORD.test(token.text)) &&
      misspeltCall(text) !== undefined
    );
  }

  /** `get a 100` above `malloc b 200`, or `1,take,a,100` above anything. */
  private hasShapeOfCall(text: string): boolean {
    const { example, dialect } = this.plan;
    const tokens = tokensOf(text);
    if (dialect.header && this.out.line > dialect.header.line && dialect.header.isTable)
      return tokens.some(isNumber);
    if (tokens.some((token) => TITLE_WORD.test(token.text)) || !example || tokens.length < 3)
      return false;
    if (
      /^t?\d+$/i.test(tokens[0].text) &&
      isNumber(tokens.at(-1)!) &&
      tokens.length >= 4 &&
      tokens.length <= 5
    )
      return true;
    const theirs = tokensOf(example.text);
    const opAt = theirs.findIndex(({ start }) => start === example.fields[example.opAt].start);
    const isLike =
      tokens.length === theirs.length &&
      tokens.every(
        (token, at) => token.kind === theirs[at].kind && token.gap.trim() === theirs[at].gap.trim(),
      );
    const isSameCase = /^[a-z]/.test(tokens[opAt]?.text) === /^[a-z]/.test(theirs[opAt]?.text);
    const isSetting = tokens.some(
      (token, at) =>
        token.text !== theirs[at]?.text &&
        (/^(?:seed|run|version)$/i.test(token.text) ||
          (token.text.length > 2 && hintOfName(token.text))),
    );
    return isLike && isSameCase && !isSetting;
  }
}
