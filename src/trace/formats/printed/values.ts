// From the fields of a statement to the numbers and ids of its call.

import { quoted } from '../../../base/text.ts';
import { CALLOC, FREE, MEMALIGN } from '../../batch.ts';
import { sizeOf, Unreadable } from '../free-form/fields.ts';
import { idOf } from '../free-form/names.ts';
import type { Id } from '../parts/id-table.ts';
import type { FailedCall } from '../parts/notes.ts';
import { Scanner } from '../parts/scanner.ts';
import { PrintedCall } from './blocks.ts';
import type { IdRules } from './inference/notation.ts';
import type { Statement } from './line/statement.ts';
import { type Field, isAddress } from './line/tokens.ts';
import { UNIT_KEY } from './line/vocabulary.ts';
import type { Cast, Notation } from './roles.ts';

export class Values {
  /** Every address goes through one scanner, which numbers their tags. */
  readonly scanner = new Scanner();

  constructor(
    readonly notation: Notation,
    readonly rules: IdRules,
  ) {}

  /** Fills in all of a call but its thread. */
  fill(call: PrintedCall, statement: Statement, cast: Cast): Unreadable | undefined {
    const { op, alignment: implied } = statement.name;
    const [id, old] = [cast.id, cast.old].map((field) => field && this.id(field, statement));
    const numbers = op === FREE ? [] : [cast.size, cast.count, cast.alignment];
    const read = numbers.map((field) => field && this.number(field, statement));
    const unit = this.unitOf(cast.size, statement);
    const problem = [id, old, ...read, op < FREE && unit].find(
      (value) => value instanceof Unreadable,
    );
    if (problem) return problem;
    const [size = 0, count = 1, alignment = implied] = read as (number | undefined)[];
    Object.assign(call, { op, id, old, isReturned: isReturned(statement, cast) });
    setNumbers(call, op < FREE ? size * (unit as number) : 0, count, alignment);
    return undefined;
  }

  /** A line that says that a call failed follows no layout, so only a field that is plainly its size is read. */
  failedCall(statement: Statement): FailedCall {
    const [size, count, alignment] = ['size', 'count', 'alignment'].map((wanted) => {
      const fields = statement.fields.filter(({ hint }) => hint === wanted);
      return fields.length === 1 ? fields[0] : undefined;
    });
    const call = new PrintedCall();
    const problem = this.fill(call, statement, { size, count, alignment });
    return { op: call.op, thread: 0, size: problem ? 0 : call.size, argument: call.argument };
  }

  id(field: Field, statement: Statement): Id | null | Unreadable {
    const text = field.text.trim();
    if (this.rules.isZeroAnId && /^0x0+$/.test(text)) return '0x0';
    if (field.kind === 'null' || (text === '0' && this.isZeroNull(field, statement))) return null;
    if (/^0x[\da-f]+\w*(?:alloc|free)$/i.test(text))
      return new Unreadable('two calls have run together', '');
    if (!this.rules.isLog) return idOf(text);
    if (text === '-1') return null;
    const address = this.address(field);
    return address >= 0
      ? address
      : new Unreadable(`${quoted(text)} is not an address, as the other ids are`, '');
  }

  /** -1 for text that is no address. */
  address({ text, kind }: Field): number {
    const digits = text.trim();
    if (this.notation.hasHexIds || kind === 'hex')
      return this.scanner.hexOf(digits.replace(/^0x/i, ''));
    return /^\d{1,15}$/.test(digits) ? Number(digits) : -1;
  }

  /** Whether a field of any line could be one of a log's addresses. */
  mayBeId(field: Field): boolean {
    const isAlike =
      field.text.length >= Math.max(6, this.rules.shortest) && this.address(field) % 4 === 0;
    return isAlike || field.kind === 'hex' || isAddress(field);
  }

  /** In C, 0 is the null pointer. */
  isZeroNull({ hint }: Field, { isC }: Statement): boolean {
    return (isC || hint === 'result') && !this.rules.isZeroAnId;
  }

  /** The bytes in a size of 1, unless the size has a unit of its own. */
  unitOf(size: Field | undefined, { fields }: Statement): number | Unreadable {
    if (!size || (size.kind === 'amount' && /\d ?[kmgtb]\w*$/i.test(size.text))) return 1;
    const unit = fields.find(({ key }) => UNIT_KEY.test(key));
    return unit ? sizeOf(`1 ${unit.text}`) : this.notation.unit;
  }

  private number({ text, isQuoted }: Field, statement: Statement): number | Unreadable {
    const isBareHex = /^[\da-f]{1,16}$/i.test(text);
    if (this.notation.hasHexSizes && isBareHex) return parseInt(text, 16);
    // A spreadsheet quotes a number that has its thousands marked.
    if (/^[1-9]\d{0,2}(?:,\d{3})+(?:bytes|B)?$/.test(text) && (isQuoted || /\D$/.test(text)))
      return parseInt(text.replaceAll(',', ''), 10);
    if (
      this.notation.unit > 1 &&
      /^\d+\.\d+$/.test(text) &&
      Number.isInteger(Number(text) * this.notation.unit)
    )
      return Number(text);
    let product = 1;
    for (const factor of text.split(/\*|(?<=^[1-9]\d*)x/)) {
      const digits = factor.trim().replace(/(?<=\d)u?l{0,2}$/i, '');
      const size =
        isSource(statement) && /^0[0-7]+$/.test(digits) ? parseInt(digits, 8) : sizeOf(digits);
      if (size instanceof Unreadable) return size;
      product = Math.min(product * size, 2 ** 64);
    }
    return product;
  }
}

export function setNumbers(
  call: PrintedCall,
  size: number,
  count: number,
  alignment: number,
): void {
  const { op } = call;
  // A table may have a count of 0 on the rows that need none.
  call.size = op === CALLOC || count > 0 ? size * count : size;
  call.argument = op === CALLOC ? count : op === MEMALIGN ? alignment : 0;
}

/** Whether a statement is C as a compiler would read it, where `0100` is 64. */
export function isSource({ isC, fields, opAt }: Statement): boolean {
  return isC && fields[opAt - 1]?.hint === 'result' && fields[opAt - 1].kind === 'word';
}

function isReturned({ fields, opAt }: Statement, { id, old }: Cast): boolean {
  if (!id || !old) return false;
  return id.hint === 'result'
    ? id.start > fields[opAt].start || id.kind === 'hex'
    : id.text !== old.text;
}
