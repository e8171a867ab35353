import { CALLOC, FREE, MARK, MEMALIGN, REALLOC } from '../../batch.ts';
import { idOf, opOf, threadOf, type ParsedCall } from './call.ts';
import { callOf } from './field-call.ts';
import { cellsOf, fieldsOf, unquoted, Unreadable } from './fields.ts';

const ROLES = Object.entries({
  thread: /^(?:t|tid|thread(?:id|name|no|number)?)$/,
  op: /^(?:op|opcode|operation|call|action|event|func|function|type|kind|cmd|command)$/,
  id: /^(?:(?:block|alloc|allocation|object|new)?(?:id|ptr|pointer|addr|address)|block|name|handle|var|variable)$/,
  old: /^old(?:id|ptr|pointer|addr|address)?$/,
  count: /^(?:count|nmemb|n|num|elements)$/,
  alignment: /^align(?:ment)?$/,
  size: /^(?:(?:new|request|requested)?size(?:in)?(?:bytes|b)?|n?bytes|length|len)$/,
  label: /^label$/,
  number: /^(?:arg|argument|number|param|value)s?\d?$/,
});

/** The layout that a header row gives to the rows below it. */
export class Columns {
  /** The names of the columns that heapsim has no use for. */
  readonly ignored: string[];
  private readonly delimiter: string | undefined;
  private readonly roles: (string | undefined)[];

  private constructor(names: string[], delimiter: string | undefined) {
    this.delimiter = delimiter;
    this.roles = names.map(roleOf);
    this.ignored = names.filter((name, at) => name !== '' && !this.roles[at]).map(unquoted);
  }

  /** The columns that a line names, if it is a header. */
  static from(line: string): Columns | Unreadable | undefined {
    const delimiter = /[\t,;|]/.exec(line)?.[0];
    const columns = new Columns(delimiter ? cellsOf(line, delimiter) : fieldsOf(line), delimiter);
    const { roles } = columns;
    if (!roles.includes('op') || !roles.includes('id')) return undefined;
    const twice = ROLES.find(
      ([role]) => role !== 'number' && roles.indexOf(role) < roles.lastIndexOf(role),
    );
    if (!twice) return columns;
    return new Unreadable(`two columns could be the ${twice[0]}`, 'Rename or remove one of them.');
  }

  /** The call in a row, if any, or undefined if the line does not follow the header. */
  calls(line: string): ParsedCall[] | Unreadable | undefined {
    const cells = this.delimiter ? cellsOf(line, this.delimiter) : fieldsOf(line);
    const isUnused = (text: string, at: number): boolean =>
      !text || (at < this.roles.length && !this.roles[at]);
    if (cells.length > 1 && cells.every(isUnused)) return [];
    const call = this.call(cells);
    return !call || call instanceof Unreadable ? call : [call];
  }

  private call(cells: string[]): ParsedCall | Unreadable | undefined {
    const { roles } = this;
    const cell = (role: string): string => {
      const text = cells[roles.indexOf(role)] ?? '';
      return /^(?:-|""|nan|n\/a)$/i.test(text) ? '' : text;
    };
    const op = opOf(cell('op'));
    if (op === undefined) return undefined;
    const thread = threadOf(cell('thread'));
    if (op === MARK) {
      const label = unquoted(cell('label') || cell('id')) || undefined;
      return { op, thread, id: null, numbers: [], label };
    }
    if (op > FREE) return callOf(op, thread, []);
    if (op === FREE) return callOf(op, thread, [cell('id') || cell('old')].filter(Boolean));

    const first = op === CALLOC ? cell('count') : op === MEMALIGN ? cell('alignment') : '';
    const others = cells.filter((_, at) => at >= roles.length || roles[at] === 'number');
    const numbers = [first, cell('size'), ...others].filter(Boolean);
    // A table with one column of sizes gives a calloc's product.
    if (op === CALLOC && numbers.length === 1 && !first) numbers.unshift('1');
    const call = callOf(op, thread, cell('id') ? [cell('id'), ...numbers] : []);
    if (call instanceof Unreadable || op !== REALLOC || !cell('old')) return call;
    return { ...call, id: idOf(cell('old')), newId: call.id };
  }
}

function roleOf(name: string): string | undefined {
  const letters = name.toLowerCase().replace(/[^a-z\d]/g, '');
  return ROLES.find(([, pattern]) => pattern.test(letters))?.[0];
}
