// How the frames of a call stack are named.

import { hex } from '../base/text.ts';
import type { Frame } from './annotations.ts';

const COMPILER_ADDITIONS =
  /\(anonymous namespace\)::|\[abi:\w+\]|::h[\da-f]{16}$| \[clone .*|\.(?:part|isra|constprop|cold|lto_priv|llvm)\b.*/gs;
/** The brackets in an operator's name, and in Rust's `->`, open and close nothing. */
const PIECES = /\boperator(?:\(\)|[^\w\s(]+ ?)|->|[<>()]|\w+|[^\w<>()-]+|-/g;

/** Many stacks share each frame. */
export function remembered<T>(work: (frame: Frame) => T): (frame: Frame) => T {
  const known = new WeakMap<Frame, T>();
  return (frame) => {
    if (!known.has(frame)) known.set(frame, work(frame));
    return known.get(frame)!;
  };
}

/** A function's name without its parameters, its template arguments or the compiler's suffix. */
export function plainName(name: string): string {
  const plain = withoutArguments(name.replace(COMPILER_ADDITIONS, ''))
    .replace(/ (?:const|volatile|&&?)(?=$| |::)/g, '')
    .trim();
  // The name of a template's instance starts with its return type.
  return plain.replace(/^(?!.*\boperator )(?:[\w:*&]+ )+(?=[\w~{])/, '');
}

/** In one pass, however deep they nest. A bracket that follows no name is Rust's, and stays. */
function withoutArguments(name: string): string {
  const kept: string[] = [];
  const opens: number[] = [];
  const followsName = (at: number): boolean => /[\w\]*]$|^operator/.test(kept[at - 1] ?? '');
  for (const [piece] of name.matchAll(PIECES)) {
    if (piece === '<' || piece === '(') opens.push(kept.length);
    kept.push(piece);
    if (piece !== '>' && piece !== ')') continue;
    const open = opens.pop() ?? 0;
    if (followsName(open)) kept.length = open;
  }
  // A long name may have been cut off inside its arguments.
  return kept.slice(0, opens.find(followsName)).join('');
}

/** The function's plain name, or where the frame is if it has none. */
export const nameOf = remembered((frame): string =>
  frame.function === null ? locationOf(frame) : plainName(frame.function) || frame.function,
);

/** `bloat.c:45`, or `libz.so.1+0x6f3a` where no line is known. */
export function locationOf({ file, line, module, offset }: Frame): string {
  if (file !== null) return line ? `${lastPart(file)}:${line}` : lastPart(file);
  const parts = [module && lastPart(module), offset === null ? null : hex(offset)];
  return parts.filter(Boolean).join('+') || 'unknown';
}

/** The name of its source file, or else of its program or library. */
export function homeOf({ file, module }: Frame): string {
  return lastPart(file ?? module ?? '');
}

function lastPart(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}
