// Joins a call to its result on a later line: `malloc(512)`, and then `-> 0x55d0c0a012a0`.

import { FREE, REALLOC } from '../../../batch.ts';
import { preferLeast } from '../inference/prefer.ts';
import { withoutCasts } from './c-spelling.ts';
import type { Statement } from './statement.ts';
import { type Field, isAddress, isNumber, namesBlock, tokensOf } from './tokens.ts';
import { callNamed, FAILURE, hintOfName, NUMBERED_THREAD, TITLE_WORD } from './vocabulary.ts';

const RETURNING = /^(?:return\w*|ret|exit\w*|leav\w+|end|done|resumed|got|result)$/i;
const MOST_OPEN = 1000;

export class LateResults {
  /** The calls that still wait for their results. */
  readonly open: { statement: Statement; line: number; tokens: Field[] }[] = [];
  joined = 0;
  /** The block that each thread began to free last. */
  private readonly freeing = new Map<string | undefined, string | undefined>();

  /** Gives a result with its call in front, and '' for the start of a call or the end of a free. */
  join(text: string, statement: Statement | undefined, line: number): string {
    const own = statement && statement.name.op <= FREE ? statement : undefined;
    const tokens = tokensOf(withoutCasts(text));
    const has = (word: RegExp): boolean => tokens.some((token) => word.test(token.text));
    const [isReturn, thread] = [has(RETURNING), threadIn(tokens)];
    const hasFailed = has(FAILURE) || /\b(?:couldn't|could not|cannot|unable to) alloc/i.test(text);
    const pointers = pointersIn(tokens, own?.fields[own.opAt].start ?? 0);
    const pointer = hasFailed ? 'NULL' : pointers.at(0);
    if (own ? own.name.op === FREE : isReturn && has(/free$|dealloc/i)) {
      const isEnd = isReturn && (!pointer || pointer === this.freeing.get(thread));
      this.freeing.set(thread, isReturn ? undefined : pointer);
      return isEnd ? '' : text;
    }
    const size = own && sizeIn(own, isReturn);
    if (size && !isReturn && !hasFailed) {
      const isWhole =
        own.fields.some((field, at) => at < own.opAt && namesBlock(field)) ||
        pointers.filter((some) => some !== size).length > Number(own.name.op === REALLOC);
      if (isWhole || this.open.length === MOST_OPEN) return text;
      this.open.push({ statement: own, line, tokens });
      return '';
    }

    const calls = this.open.filter(
      (call) =>
        (thread === undefined || threadIn(call.tokens) === thread) &&
        (!own || own.name.op === call.statement.name.op) &&
        (!size || call.statement.fields.some((field) => field.text === size)),
    );
    // A thread without a name is among what the two lines have in the same places.
    const isShared = ({ kind, text: word }: Field, other: Field | undefined): boolean =>
      kind !== 'clock' && kind !== 'odd' && word === other?.text;
    const shared = (theirs: Field[]): Field[] =>
      tokens.filter((one, at) => isShared(one, theirs[at]));
    const [call, rival] = preferLeast(calls, (one) => -shared(one.tokens).length);
    const isOtherCall = !own && /\w\(\w+\) *=/.test(text);
    if (!pointer || !call || rival || isOtherCall) return text;
    this.open.splice(this.open.indexOf(call), 1);
    this.joined++;
    return `${call.statement.text} result=${pointer}`;
  }
}

function sizeIn({ fields, opAt }: Statement, isReturn: boolean): string | undefined {
  const operands =
    isReturn || TITLE_WORD.test(fields[opAt + 1]?.text ?? '')
      ? []
      : fields.slice(opAt + 1, opAt + 3);
  const bare = operands.find((field) => !field.hint && isNumber(field) && !isAddress(field));
  return (fields.find(({ hint, kind }) => hint === 'size' || kind === 'amount') ?? bare)?.text;
}

/** The pointers from some place on, other than callers and threads. A returned one comes first. */
function pointersIn(tokens: Field[], start: number): string[] {
  const ranked = tokens.flatMap((token, at) => {
    const { text, kind, gap } = token;
    const before = tokens[at - 1]?.text ?? '';
    const hint = /^(?:by|from|to)$/.test(before) ? 'noise' : hintOfName(before);
    const isReturned = hint === 'result' || RETURNING.test(before) || /[-=]>|[) ] ?= /.test(gap);
    const rank = Number(isReturned) + Number(isReturned || namesBlock({ hint }));
    const isPointer =
      kind === 'null' ||
      isAddress(token) ||
      (rank > 0 ? /^(?:0|\d{5,}|0x\w+)$/ : /^\d{7}[048]$/).test(text);
    const hasKey = hint ? hint !== 'op' : /^[=:]$/.test(gap) && !callNamed(before);
    const isOther = hasKey && !namesBlock({ hint }) && !RETURNING.test(before);
    return isPointer && !isOther && token.start >= start ? [{ text, rank }] : [];
  });
  return ranked.toSorted((a, b) => b.rank - a.rank).map(({ text }) => text);
}

/** The thread that a line names in so many words. */
function threadIn(tokens: Field[]): string | undefined {
  const isKey = (word = ''): boolean => word.length > 1 && hintOfName(word) === 'thread';
  return tokens.find(({ text }, at) => NUMBERED_THREAD.test(text) || isKey(tokens[at - 1]?.text))
    ?.text;
}
