// Finds the functions to call before an allocator's first malloc.

import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { sourceName } from '../object/symbol-table.ts';
import {
  CONVENTIONS,
  conventionsOf,
  MEMORY_SYSTEMS,
  type Setup,
  usesSystemMemory,
} from './conventions.ts';
import type { Code, Family } from './entry-points.ts';
import type { NativeSpec } from './spec.ts';

const SETUP_NAME = /(^|_|my|mem|heap|alloc)(init(ialize|ialise)?|setup)($|_|heap|alloc)/i;

/** The names that look like those of set-up functions, for advice if none was called. */
export function setupNames({ symbols }: Code): string[] {
  return symbols.functions
    .map(sourceName)
    .filter((name) => SETUP_NAME.test(name) && name !== '_init');
}

export function findSetups(code: Code, family: Family, spec: NativeSpec): Setup[] {
  const { functions } = code.symbols;
  const named = spec.init.filter(Boolean).map((name) => {
    const symbol = functions.find((one) => sourceName(one) === name);
    if (symbol) return symbol;
    if (MEMORY_SYSTEMS.some(({ setup }) => setup === name)) return [];
    throw new InputError(
      `${printable(spec.path)} has no function ${name}\nCorrect init. The function may not be static.`,
    );
  });
  const symbols = spec.init.length > 0 ? named.flat() : likelySetups(code, family).slice(0, 1);
  return symbols.map((symbol) => describeSetup(symbol, code));
}

export function plainSetup(symbol: string): Setup {
  return { symbol, takes: 'nothing', returns: 'void' };
}

/** As c/common/loading.c reads it. */
export function setupText({ symbol, takes, returns }: Setup): string {
  return `${symbol}:${takes}:${returns}`;
}

function likelySetups(code: Code, { prefix, functions }: Family): string[] {
  const { symbols } = code;
  const named = (name: string): string[] =>
    symbols.functions.filter((symbol) => sourceName(symbol) === name);
  const ofCourses = conventionsOf(prefix).flatMap(({ setup }) =>
    setup ? named(setup.symbol) : [],
  );
  if (!symbols.hasCallGraph) {
    return [...ofCourses, ...(prefix !== '' ? named(`${prefix}init`) : [])];
  }

  // Many files export an `init` that their own malloc calls when it is needed.
  const callers = [...Object.values(functions), ...symbols.constructors()];
  const reached = callers.flatMap((name) => (name ? [...symbols.reachedFrom(name)] : []));
  const uncalled = symbols.functions.filter((symbol) => {
    if (!SETUP_NAME.test(sourceName(symbol)) || reached.includes(symbol)) return false;
    const parameters = code.signatureOf(sourceName(symbol))?.parameters;
    return (
      parameters !== undefined &&
      (parameters.length === 0 || (takesSegment(parameters) && !usesSystemMemory(symbols)))
    );
  });
  const outermost = uncalled.filter(
    (symbol) =>
      !uncalled.some((other) => other !== symbol && symbols.reachedFrom(other).has(symbol)),
  );
  const isOwn = (symbol: string): boolean => prefix !== '' && sourceName(symbol).startsWith(prefix);
  return [...ofCourses, ...outermost.filter(isOwn), ...outermost];
}

function takesSegment(parameters: readonly string[]): boolean {
  return parameters.length === 2 && parameters[0].includes('*') && !parameters[1].includes('*');
}

function describeSetup(symbol: string, code: Code): Setup {
  const name = sourceName(symbol);
  const signature = code.signatureOf(name);
  if (!signature) {
    const known = CONVENTIONS.find(({ setup }) => setup?.symbol === name)?.setup;
    return { ...(known ?? plainSetup(symbol)), symbol };
  }
  const { parameters, returns } = signature;
  const takes = takesSegment(parameters)
    ? 'segment'
    : /\bsize|bytes/i.test(parameters.at(0) ?? '')
      ? 'size'
      : 'nothing';
  const type = /\b(_Bool|bool)$/.test(returns) ? 'bool' : /\bint$/.test(returns) ? 'int' : 'void';
  return { symbol, takes, returns: type };
}
