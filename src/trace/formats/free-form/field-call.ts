import { suggestion } from '../../../base/suggest.ts';
import { quoted } from '../../../base/text.ts';
import { CALLOC, EXIT, FREE, MARK, MEMALIGN, OP_NAMES, RESET } from '../../batch.ts';
import { idOf, isClearlyThread, opOf, threadOf, type ParsedCall } from './call.ts';
import { commaDoubt, fieldsOf, sizesOf, unquoted, Unreadable } from './fields.ts';

const OPERANDS = [' ID SIZE', ' ID COUNT SIZE', ' ID SIZE', ' ID ALIGNMENT SIZE', ' ID'];

/** Reads `[THREAD] OP ID [NUMBERS]`. */
export function fieldCall(line: string): ParsedCall | Unreadable {
  const fields = fieldsOf(line);
  const opAt = fields.slice(0, 4).findIndex((field) => opOf(field) !== undefined);
  const op = opAt < 0 ? undefined : opOf(fields[opAt]);
  const prefix = fields.slice(0, opAt).join(' ');
  if (op === undefined || (opAt > 1 && !isClearlyThread(prefix))) return notACall(line, fields);
  const thread = threadOf(prefix);
  if (op === MARK) return { op, thread, id: null, numbers: [], label: labelOf(line, fields, opAt) };
  return commaDoubt(line.slice(prefix.length)) ?? callOf(op, thread, fields.slice(opAt + 1));
}

/** A call from the fields that follow its name. */
export function callOf(op: number, thread: string, fields: string[]): ParsedCall | Unreadable {
  const operands = fields.filter((field) => field !== '""');
  const name = OP_NAMES[op];
  const wrong = (cause: string): Unreadable =>
    new Unreadable(cause, `Write it as: [THREAD] ${name}${OPERANDS[op] ?? ''}`);
  if (op === EXIT || op === RESET) {
    if (operands.length > 0) return wrong(`${name} is followed by ${quoted(operands.join(' '))}`);
    return { op, thread, id: null, numbers: [] };
  }
  if (operands.length === 0) return wrong(`${name} has no id`);
  const rest = operands
    .slice(1)
    .filter((field) => op !== FREE || !/^(?:-|n\/?a|nan|0)$/i.test(field));
  const numbers = sizesOf(rest);
  if (numbers instanceof Unreadable) return numbers;
  const wanted = op === CALLOC || op === MEMALIGN ? 2 : 1;
  if (numbers.length > wanted) return wrong(`${name} has too many fields`);
  if (numbers.length < wanted && op !== FREE) return wrong(`${name} has too few fields`);
  return { op, thread, id: idOf(operands[0]), numbers };
}

/** The rest of the line, with its inner commas and spaces. */
function labelOf(line: string, fields: string[], opAt: number): string | undefined {
  if (fields.length === opAt + 1) return undefined;
  let start = 0;
  let end = 0;
  for (const [at, field] of fields.entries()) {
    end = line.indexOf(field, end) + field.length;
    if (at === opAt + 1) start = end - field.length;
  }
  return unquoted(line.slice(start, end));
}

function notACall(line: string, fields: string[]): Unreadable {
  const word = fields.length > 1 && isClearlyThread(fields[0]) ? fields[1] : fields[0];
  const hint = /^[a-z_]+$/i.test(word) ? ` ${suggestion(word, OP_NAMES)}` : '';
  const advice = `A call is [THREAD] OP ID [NUMBERS], and a comment starts with #.${hint}`;
  return new Unreadable(`${quoted(line)} is not a call`, advice);
}
