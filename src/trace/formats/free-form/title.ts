import { closestName } from '../../../base/suggest.ts';
import { isClearlyThread, opOf } from './call.ts';
import { fieldsOf } from './fields.ts';

const ALLOCATIONS = ['malloc', 'calloc', 'realloc', 'memalign'];
const TITLE_WORD = /^(?:trace|lab|test|log|call|list|example|demo|histor)(?:s|y)?\b/i;

/** Whether a line above the first call is prose, and not a first call with a slip in it. */
export function isTitle(line: string): boolean {
  if (/(?:alloc|memalign|free)\(|= ?\w+\(.*\);?$/i.test(line.slice(0, 200))) return false;
  const fields = fieldsOf(line);
  const hasThread = fields.length > 1 && isClearlyThread(fields[0]);
  const [word, ...operands] = fields.slice(hasThread ? 1 : 0);
  if (opOf(word) !== undefined) {
    return !hasThread && operands.slice(0, 2).some((operand) => TITLE_WORD.test(operand));
  }
  const endsInSize = operands.length >= 2 && /^"?-?\d/.test(operands.at(-1) ?? '');
  if (!endsInSize) return true;
  if (hasThread && /^"?(?:t?\d+:?|\[\d+\])"?$/i.test(fields[0])) return false;
  if (opOf(operands[0]) !== undefined) return TITLE_WORD.test(operands[1]);
  return operands.length > 3 || closestName(word, ALLOCATIONS) === undefined;
}
