// What a file seems to define, by its text alone. That picks the few files worth compiling.

import { readFileSync } from 'node:fs';
import { definitionsIn, type Signature } from './signatures.ts';

export interface Outline {
  path: string;
  /** Without comments. */
  text: string;
  /** Those that are not static. */
  functions: ReadonlyMap<string, Signature>;
}

const LITERAL_OR_COMMENT = /"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])'|\/\/.*|\/\*[^]*?\*\//g;
const DIRECTIVE = /^[ \t]*#(?:.*\\\r?\n)*.*/gm;

export function outlineOf(path: string): Outline {
  const text = textOf(path).replace(LITERAL_OR_COMMENT, (part) => (part[0] === '/' ? ' ' : part));
  const functions = definitionsIn(text.replace(DIRECTIVE, '')).filter(
    ([, { returns }]) => !/\bstatic\b/.test(returns),
  );
  return { path, text, functions: new Map(functions) };
}

/** A neighbour that cannot be read must not stop a file that does not need it. */
function textOf(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

/** The macros that turn on the definitions in a library of one header. */
export function implementationMacros(text: string): string[] {
  const tests = text.matchAll(/^[ \t]*#[ \t]*if.*?\b(\w+_IMPL(?:EMENTATION)?)\b/gm);
  return [...new Set(Array.from(tests, ([, macro]) => macro))];
}
