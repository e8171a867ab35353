import { quoted } from '../../../base/text.ts';
import { FREE, MALLOC, REALLOC } from '../../batch.ts';
import type { Id } from '../../id-table.ts';
import { C_FUNCTIONS } from '../c-functions.ts';
import { idOf, isClearlyThread, threadOf, type ParsedCall } from './call.ts';
import { sizeOf, Unreadable } from './fields.ts';

const CALL = new RegExp(String.raw`\b(${[...C_FUNCTIONS.keys()].join('|')})\s*\(`, 'i');
const THREAD =
  /^(?:\[[^\]]*\]:?|(?:t|tid|thread)?[ =_-]?\d+(?: ?:|(?=[\s,]+(?![\s=])|$))|[\w.-]+ ?:)/i;
const CAST = /\([\w\s]+\*[\s*]*\)/g;
const RESULT = /^(?:(?:=>?|->|returns|returned)\s*(\S+))?$/i;
const LONGEST_STATEMENT = 1000;

export function isCSpelling(line: string): boolean {
  return line.includes('(') && CALL.test(line);
}

/** Reads `p = malloc(100); free(p);` and `T2: malloc(100) = 0x55d0`. */
export function cCalls(line: string): ParsedCall[] | Unreadable {
  const prefix = THREAD.exec(line)?.[0] ?? '';
  const thread = isClearlyThread(prefix) ? threadOf(prefix) : '0';
  const calls: ParsedCall[] = [];
  for (const statement of line.slice(prefix.length).split(';')) {
    if (statement.trim() === '') continue;
    const call = statement.length > LONGEST_STATEMENT ? notC(statement) : cCall(statement, thread);
    if (call instanceof Unreadable) return call;
    calls.push(call);
  }
  return calls;
}

function cCall(statement: string, thread: string): ParsedCall | Unreadable {
  if (/\bsizeof\b/.test(statement)) {
    return new Unreadable('heapsim cannot work out a sizeof', 'Write the number of bytes.');
  }
  const text = statement.replace(CAST, ' ').replace(/\((?:nil|null)\)/g, ' NULL ');
  const call = CALL.exec(text);
  const close = text.lastIndexOf(')');
  const shape = call && C_FUNCTIONS.get(call[1].toLowerCase());
  if (!call || !shape || close < call.index) return notC(statement);

  const before = text
    .slice(0, call.index)
    .replace(/^[\s,]+/, '')
    .trim();
  const after = RESULT.exec(text.slice(close + 1).trim());
  const args = text
    .slice(call.index + call[0].length, close)
    .split(',')
    .map((arg) => arg.trim());
  const isAssigned = before.endsWith('=');
  if (!after || (before && !isAssigned) || args.includes('')) return notC(statement);
  if (args.length !== shape.roles.length) {
    const advice = `Write it as: ${call[1]}(${shape.roles.join(', ')})`;
    return new Unreadable(`${call[1]} has the wrong number of arguments`, advice);
  }

  // The last word of a declaration, such as `char *p`, is the name.
  let result = isAssigned
    ? before
        .slice(0, -1)
        .trim()
        .split(/[\s*]+/)
        .at(-1)
    : after.at(1);
  let pointer = 'NULL';
  const numbers = shape.alignment ? [shape.alignment] : [];
  for (const [at, role] of shape.roles.entries()) {
    if (role === 'pointer') pointer = args[at];
    else if (role === 'out') result = args[at].replace(/^&\s*/, '');
    else {
      const number = productOf(args[at]);
      if (number instanceof Unreadable) return number;
      numbers.push(number);
    }
  }

  const { op } = shape;
  if (op === FREE) return { op, thread, id: pointerOf(pointer), numbers: [] };
  if (!result && (op !== REALLOC || pointerOf(pointer) === null)) {
    const example = op === MALLOC ? 'malloc(100)' : `${call[1]}(...)`;
    return new Unreadable('the new block has no name', `Name it, as in: p = ${example}`);
  }
  const newId = pointerOf(result || pointer);
  if (op !== REALLOC) return { op, thread, id: newId, numbers };
  return { op, thread, id: pointerOf(pointer), newId, numbers: [numbers.reduce((a, b) => a * b)] };
}

function pointerOf(text: string): Id | null {
  return text === '0' ? null : idOf(text);
}

function productOf(text: string): number | Unreadable {
  let product = 1;
  for (const factor of text.split('*')) {
    const size = sizeOf(factor.trim().replace(/(?<=\d)u?l{0,2}$/i, ''));
    if (size instanceof Unreadable) return size;
    product = Math.min(product * size, 2 ** 64);
  }
  return product;
}

function notC(statement: string): Unreadable {
  const advice = 'Write a call as in: p = malloc(100); q = realloc(p, 200); free(q);';
  return new Unreadable(`${quoted(statement.trim())} is not a call`, advice);
}
