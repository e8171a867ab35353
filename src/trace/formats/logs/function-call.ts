import { CALLOC, FREE, MALLOC, MEMALIGN, REALLOC } from '../../batch.ts';
import { C_FUNCTIONS, type FunctionShape, shape } from '../parts/c-functions.ts';
import { code, IS_NAME_BYTE, type Scanner, SPACE } from '../parts/scanner.ts';
import type { AddressBlocks } from './address-blocks.ts';

const [COMMA, HASH, MINUS] = [',', '#', '-'].map(code);
const NEW = shape(MALLOC, ['size']);
const ALIGNED_NEW = shape(MEMALIGN, ['size', 'alignment']);
const DELETE = shape(FREE, ['pointer']);

const OPERATOR = 'operator';
const DEMANGLED = /^ (new|delete)(?:\[\])?\(([\w *&:,]*)\)/;
const LONGEST_NAME = 64;

/** Names met before, by a hash of their bytes, so that a line needs no string of its own. */
const recent: ({ name: Buffer; shape: FunctionShape | undefined } | undefined)[] = Array.from({
  length: 256,
});

/** Passes a name, and gives the allocation function that it stands for, if any. */
export function readFunction(line: Scanner): FunctionShape | undefined {
  const { bytes, at: start } = line;
  let end = start;
  let hash = 0;
  while (IS_NAME_BYTE[bytes[end]] === 1) hash = (hash * 31 + bytes[end++]) | 0;
  line.at = end;
  if (end - start === OPERATOR.length && bytes[end] === SPACE) {
    line.at = start;
    if (line.takeText(OPERATOR)) return readOperator(line);
    line.at = end;
  }
  const known = recent[hash & 255];
  if (known?.name.length === end - start) {
    let at = start;
    while (at < end && bytes[at] === known.name[at - start]) at++;
    if (at === end) return known.shape;
  }
  if (end - start > LONGEST_NAME) return undefined;
  const name = Buffer.from(bytes.subarray(start, end));
  return (recent[hash & 255] = { name, shape: functionNamed(name.toString()) }).shape;
}

/** Passes the rest of a demangled name, such as `operator new[](unsigned long)`. */
function readOperator(line: Scanner): FunctionShape | undefined {
  const found = DEMANGLED.exec(line.bytes.toString('latin1', line.at, line.at + 2 * LONGEST_NAME));
  if (!found) return undefined;
  const [name, verb, parameters] = found;
  line.at += name.length;
  // The placement forms take a place as their second argument, and leave the heap alone.
  if (/, void ?\*/.test(parameters)) return undefined;
  if (verb === 'delete') return DELETE;
  return parameters.includes('align_val_t') ? ALIGNED_NEW : NEW;
}

function functionNamed(name: string): FunctionShape | undefined {
  if (/^(?:_Zd[la]Pv|__builtin_(?:vec_)?delete$)/.test(name)) return DELETE;
  // Placement new, whose second argument is a pointer, allocates nothing.
  if (!/^(?:_Zn[wa][mj](?!Pv)|__builtin_(?:vec_)?new$)/.test(name)) return C_FUNCTIONS.get(name);
  return name.includes('align_val_t') ? ALIGNED_NEW : NEW;
}

/** A call in a log that spells it `name(arguments)`. One object serves for line after line. */
export class FunctionCall {
  op = MALLOC;
  pointer = 0;
  /** For a calloc or a reallocarray, the product. */
  size = 0;
  count = 1;
  alignment = 0;
  /** The line that the call began on, once it has been set aside to wait for its result. */
  line = 0;

  /** Reads as many arguments as the function needs, from just after the bracket. */
  readArguments(line: Scanner, { op, roles, alignment }: FunctionShape, hasOut: boolean): boolean {
    this.op = op;
    this.pointer = 0;
    this.size = 0;
    this.count = 1;
    this.alignment = alignment;
    const first = roles[0] === 'out' && !hasOut ? 1 : 0;
    const last = op === FREE ? 0 : roles.length - 1;
    for (let at = first; at <= last; at++) {
      if (at > first && !line.take(COMMA)) return false;
      let role = roles[at];
      const byte = line.skipSpaces();
      if (line.takeText('size ')) role = 'size';
      else if (line.takeText('al ') || line.takeText('alignment ')) {
        role = 'alignment';
      } else if (byte === HASH || byte === MINUS) line.at++;
      const digits = line.value();
      if (digits < 0) return false;
      const value = byte === MINUS ? 2 ** 64 - digits : digits;
      if (role === 'size') this.size = value;
      else if (role === 'pointer') this.pointer = value;
      else if (role === 'count') this.count = value;
      else if (role === 'alignment') this.alignment = value;
    }
    this.size *= this.count;
    return true;
  }

  setAside(line: number): FunctionCall {
    return Object.assign(new FunctionCall(), this, { line });
  }

  /** Carries out the call, given the address that it returned. */
  apply(blocks: AddressBlocks, thread: number, result: number): void {
    const { op, size } = this;
    if (op === FREE) blocks.free(thread, this.pointer);
    else if (op === REALLOC) blocks.reallocate(thread, this.pointer, result, size);
    else blocks.allocate(op, thread, result, size, op === CALLOC ? this.count : this.alignment);
  }
}
