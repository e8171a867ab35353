// Holds every line of a printed or typed trace to one layout.

import { errorAt } from '../../../base/errors.ts';
import { EXIT, FREE, MARK, NULL_SLOT, RESET } from '../../batch.ts';
import type { BatchBuilder } from '../../builder.ts';
import { type Chunk, NEWLINE } from '../../input/lines.ts';
import type { Reader, ReaderSettings } from '../format.ts';
import { readAnnotation, stackAtEndOf } from '../free-form/annotated.ts';
import { tidied, Unreadable } from '../free-form/fields.ts';
import { threadOf } from '../free-form/names.ts';
import { PlainLines } from '../free-form/plain-lines.ts';
import { NamedBlocks } from '../parts/named-blocks.ts';
import { noteCutLine, noteFailedCall, noteFreeSize } from '../parts/notes.ts';
import { Advice, type Trial } from './advice.ts';
import { Audit } from './audit/audit.ts';
import type { Finding } from './audit/finding.ts';
import { type Blocks, LoggedBlocks, PrintedCall, TypedBlocks } from './blocks.ts';
import { LineParser, type Part } from './line/parser.ts';
import type { Statement } from './line/statement.ts';
import type { Field } from './line/tokens.ts';
import { OtherLines } from './other-lines.ts';
import type { ReadingPlan } from './plan.ts';
import { expressionIn, objectionToIgnoring } from './refusals.ts';
import type { Reading } from './roles.ts';
import { templateOf } from './templates/template-of.ts';
import { Templates } from './templates/templates.ts';
import { UnusedColumns } from './unused-columns.ts';
import { Values } from './values.ts';

const VERSION = 1;
/** A program that is killed leaves calls unfinished on its last few lines. */
const LAST_LINES = 4;
/** With this many templates, it is words that vary from line to line. */
const CROWD = 32;

export class PrintedReader implements Reader {
  private readonly parser: LineParser;
  private readonly others: OtherLines;
  private readonly values: Values;
  private readonly advice: Advice;
  private readonly audit: Audit | undefined;
  private readonly blocks: Blocks;
  /** Undefined for a log. */
  private readonly named: NamedBlocks | undefined;
  private readonly call = new PrintedCall();
  private readonly templates: Templates;
  /** Only for a file in the form that heapsim writes. */
  private readonly plain: PlainLines | undefined;
  private readonly unused = new UnusedColumns();

  /** `written` has the blocks so far of a trace in the form that heapsim writes. */
  constructor(
    private readonly out: BatchBuilder,
    private readonly settings: ReaderSettings,
    private readonly plan: ReadingPlan,
    trial?: Trial,
    written?: NamedBlocks,
  ) {
    const { dialect, layout, rules, example } = plan;
    this.parser = new LineParser(dialect);
    this.advice = new Advice(plan, trial);
    this.values = new Values(layout.notation, rules);
    const isHex = layout.notation.hasHexIds || /0x/i.test(example?.text ?? '');
    const layoutAdvice = (): string => `\n${this.advice.at(out.line)}`;
    if (!rules.isLog) this.named = written ?? new NamedBlocks(out, settings.lenient, layoutAdvice);
    this.blocks = this.named ? new TypedBlocks(out, this.named) : new LoggedBlocks(out, isHex);
    if (rules.isLog && plan.audit !== 'none')
      this.audit = new Audit(
        out,
        (finding) => this.object(finding),
        this.blocks,
        this.values,
        plan,
      );
    this.others = new OtherLines(out, settings, plan, this.advice, this.audit);
    this.templates = new Templates(out, this.values.scanner, this.call);
    this.plain = written && new PlainLines(out, written);
  }

  read(chunk: Chunk): void {
    const { out, plain, parser, templates } = this;
    const line = this.values.scanner;
    const mayBeCut = chunk.flaw !== undefined && this.audit !== undefined;
    for (line.load(chunk); ; line.nextLine()) {
      const isInComment = parser.commentLine > 0;
      if (plain && !isInComment) line.moveTo(plain.read(chunk.bytes, line.start));
      if (!line.hasLine()) return;
      out.line++;
      if (chunk.bytes[line.start] === NEWLINE) continue;
      if (out.hasStacks) out.stack = stackAtEndOf(line.text());
      const ending = isInComment || mayBeCut ? undefined : templates.match();
      if (ending) this.apply(ending.hasFreeSize);
      else this.readInFull(line.text(), mayBeCut);
    }
  }

  finish(): void {
    const { out, plan, parser, unused } = this;
    if (parser.commentLine > 0) {
      out.line = parser.commentLine;
      throw out.error('this comment is never closed', 'End it with */.');
    }
    this.others.finish();
    this.audit?.finish();
    for (const { line } of parser.late.open) {
      const cause = 'no later line gives the result of this call';
      if (out.line - line > LAST_LINES) this.object({ kind: 'no-result', line, cause, advice: '' });
      else out.note('no-result', `${cause}; skipped`, line);
    }
    if (!this.plain) out.layout.fields = plan.layout.describe();
    out.layout.isCertain = plan.layout.isCertain;
    unused.report(out, plan.dialect.header?.line);
  }

  private object({ kind, line, cause, advice, text }: Finding): void {
    if (this.plan.audit === 'warn' || (this.settings.lenient && kind === 'unread-call'))
      return this.out.note(kind, cause, line);
    const flags = this.advice.at(line, text, 'With --fields, this is only a warning.');
    const rest = this.advice.quote(line) + `${advice}\n${flags}`.trim();
    throw errorAt(this.out.name, line, cause, rest);
  }

  private readInFull(raw: string, mayBeCut: boolean): void {
    const { out, others } = this;
    if (this.parser.commentLine === 0 && readAnnotation(raw, out, this.named)) return;
    const text = tidied(raw);
    if (text.startsWith('#')) this.checkVersion(text);
    const wasInComment = this.parser.commentLine > 0;
    const parts = this.parser.parse(text, out.line);
    let thread: Field | undefined;
    for (const part of parts) {
      const { statement } = part;
      const reading = statement && this.readingOf(statement);
      if (mayBeCut && statement && this.isCut(statement, reading)) noteCutLine(out);
      else if (reading instanceof Unreadable) others.skip(part, reading);
      else if (!statement || !reading) others.skip(part, undefined);
      else {
        // The thread at the start of a line is that of all its statements.
        thread = reading.cast.thread ?? thread;
        const isAlone = parts.length === 1 && !wasInComment && !this.plan.dialect.hasLateResults;
        this.carryOut(part, statement, reading, thread, isAlone);
      }
    }
  }

  private readingOf(statement: Statement): Reading | Unreadable | undefined {
    if (statement.hasFailed) return { cast: {}, unused: [] };
    return (
      expressionIn(statement) ??
      this.plan.layout.read(statement, (field) => {
        const id = this.values.id(field, statement);
        return id !== null && !(id instanceof Unreadable) && this.blocks.isLive(id);
      })
    );
  }

  /** Whether the line ends in a value that could have gone on. A cut address is a short one. */
  private isCut({ text, name }: Statement, reading: Reading | Unreadable | undefined): boolean {
    if (reading instanceof Unreadable) return true;
    const { id, old, size, count, alignment, thread } = reading?.cast ?? {};
    const isLast = (field?: Field): boolean => field?.end === text.length && /[\da-f]$/i.test(text);
    if ([thread, ...(name.op === FREE ? [] : [size, count, alignment])].some(isLast)) return true;
    // Unless addresses are padded, none starts so: this is the failure that ended the log.
    const isPadded = /\b0x0[\da-f]/i.test(this.plan.example?.text ?? '');
    if (name.op < FREE && isLast(id) && id!.text === '0x0' && !isPadded) return false;
    return [id, old].some(
      (field) => isLast(field) && field!.text.length < this.plan.rules.shortest,
    );
  }

  private carryOut(
    part: Part,
    statement: Statement,
    reading: Reading,
    thread: Field | undefined,
    isAlone: boolean,
  ): void {
    const { out, call } = this;
    const { op } = statement.name;
    if (op === MARK) return out.mark(statement.label ?? `line ${out.line}`);
    if (op === RESET) this.audit?.reset();
    if (op === RESET) return this.blocks.reset();
    if (statement.hasFailed) return noteFailedCall(out, this.values.failedCall(statement));
    const problem =
      op === EXIT
        ? undefined
        : (objectionToIgnoring(statement, reading) ??
          this.values.fill(call, statement, reading.cast));
    if (problem) return this.others.skip(part, problem);
    call.thread = out.namedThread(threadOf(thread?.text ?? ''));
    if (op === EXIT) return out.add(EXIT, call.thread, NULL_SLOT);

    const { size } = reading.cast;
    const isGiven = size !== undefined && !size.key && size.kind !== 'null' && size.text !== '0';
    const hasFreeSize = op === FREE && isGiven && this.plan.layout.isCertain;
    const isInDoubt = this.audit?.statement(statement, reading, call.size);
    this.unused.add(statement, reading.unused, out.line);
    this.apply(hasFreeSize);
    if (isAlone && !isInDoubt) this.learn(statement, reading, hasFreeSize);
  }

  private apply(hasFreeSize: boolean): void {
    if (hasFreeSize) noteFreeSize(this.out);
    this.audit?.call(this.call);
    this.blocks.apply(this.call);
  }

  private learn(statement: Statement, reading: Reading, hasFreeSize: boolean): void {
    const { templates, values } = this;
    if (templates.isFull) return;
    const line = values.scanner;
    const raw = line.bytes.toString('utf8', line.start, line.end());
    const isCrowded = templates.count >= CROWD;
    const template = templateOf(raw, statement, reading, hasFreeSize, values, isCrowded);
    if (template) templates.add(...template);
  }

  private checkVersion(comment: string): void {
    const version = /^#\s*heapsim-format\s+(\d{1,9})$/.exec(comment)?.[1];
    if (version === undefined || Number(version) <= VERSION) return;
    const cause = `the trace is in version ${version} of heapsim's format, and this heapsim reads version ${VERSION}`;
    throw this.out.error(cause, 'Install a newer heapsim.');
  }
}
