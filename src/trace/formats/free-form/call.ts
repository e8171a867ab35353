import { CALLOC, EXIT, FREE, MALLOC, MARK, MEMALIGN, REALLOC, RESET } from '../../batch.ts';
import type { Id } from '../../id-table.ts';
import { unquoted } from './fields.ts';

/** One call as a person wrote it. An id of null is the null pointer. */
export interface ParsedCall {
  op: number;
  thread: string;
  id: Id | null;
  /** What a realloc's block is called afterwards, if that is given. */
  newId?: Id | null;
  /** A calloc's count or a memalign's alignment, if any, then the size. */
  numbers: number[];
  label?: string;
}

const OPS: ReadonlyMap<string, number> = new Map([
  ['malloc', MALLOC],
  ['alloc', MALLOC],
  ['calloc', CALLOC],
  ['realloc', REALLOC],
  ['memalign', MEMALIGN],
  ['aligned_alloc', MEMALIGN],
  ['posix_memalign', MEMALIGN],
  ['free', FREE],
  ['mark', MARK],
  ['exit', EXIT],
  ['reset', RESET],
]);

export function opOf(field: string): number | undefined {
  return OPS.get(field) ?? OPS.get(unquoted(field).trim().toLowerCase());
}

/** From here on, a number in hex is an address, and the same id as its decimal spelling. */
export const LEAST_ADDRESS = 2 ** 26;

export function idOf(field: string): Id | null {
  const text = unquoted(field).trim();
  if (/^\d{1,15}$/.test(text)) return Number(text);
  if (/^(?:null|nullptr|nil|\(nil\)|\(null\)|0x0+)$/i.test(text)) return null;
  if (!/^0x[\da-f]+$/i.test(text)) return text;
  // 0x10 is not the id 16; and past 2^53, unequal addresses would be equal numbers.
  const address = Number(text);
  const isExact = address >= LEAST_ADDRESS && address < 2 ** 53 - 1;
  return isExact ? address : text.toLowerCase().replace(/^0x0*/, '0x');
}

const NUMBERED = /^(?:t|tid|thread)?[ =:_-]{0,3}(\d+)$/i;

/** The name of the thread in `3`, `t3`, `3:`, `[3]`, `tid=3`, `thread 3` or `main:`. */
export function threadOf(text: string): string {
  const bare = text.replace(/ ?:$/, '').replace(/^\[(.*)\]$/, '$1');
  const name = unquoted(bare.replace(/^(?:tid|thread)[ =](?=[a-z])/i, ''));
  const number = NUMBERED.exec(name.replace(/^\[(.*)\]:?$|:$/, '$1'))?.[1];
  return number?.replace(/^0+(?=\d)/, '') ?? (name || '0');
}

/** Whether text can only be a thread, unlike the first word of a sentence. */
export function isClearlyThread(text: string): boolean {
  return (
    /^\d+$/.test(threadOf(text)) || /^(?:\S+ ?:|".*":|\[.*\]|(?:tid|thread)[ =]\S+)$/i.test(text)
  );
}
