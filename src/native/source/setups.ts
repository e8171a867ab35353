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
import { type Code, type Family, WRITE_ADAPTER } from './entry-points.ts';
import { firstType, plainType } from './signatures.ts';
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
  const likely = family.handle ? handleMakers : likelySetups;
  const symbols = spec.init.length > 0 ? named.flat() : likely(code, family).slice(0, 1);
  const setups = symbols.map((symbol) => describeSetup(symbol, code, family));
  if (family.handle && !setups.some(({ returns }) => returns === 'handle')) {
    const malloc = sourceName(family.functions.malloc);
    throw new InputError(
      `${printable(spec.path)}: ${malloc} does not take just a size, and no set-up turns memory and a size into its first argument\n${WRITE_ADAPTER}`,
    );
  }
  return setups;
}

export function plainSetup(symbol: string): Setup {
  return { symbol, takes: 'nothing', returns: 'void' };
}

/** The shortest name first: the longer ones tend to reopen a heap, or to add to it. */
function handleMakers({ symbols, signatureOf }: Code, { handle, functions }: Family): string[] {
  return symbols.functions
    .filter((symbol) => {
      const signature = signatureOf(sourceName(symbol));
      if (!signature || Object.values(functions).includes(symbol)) return false;
      const { parameters, returns } = signature;
      // One that takes a handle uses a heap, and makes none.
      const usesHeap = handle !== 'void*' && firstType(signature) === handle;
      return takesSegment(parameters) && plainType(returns) === handle && !usesHeap;
    })
    .toSorted((a, b) => sourceName(a).length - sourceName(b).length);
}

function likelySetups(code: Code, { prefix, functions }: Family): string[] {
  const { symbols } = code;
  const named = (name: string): string[] =>
    symbols.functions.filter((symbol) => sourceName(symbol) === name);
  // Many files export an `init` that their own malloc calls when it is needed.
  const callers = [...Object.values(functions), ...symbols.constructors()];
  const reached = callers.flatMap((name) => (name ? [...symbols.reachedFrom(name)] : []));
  // The names of those that take a size are common ones, which other code uses in other ways.
  const isAsCourseHasIt = (symbol: string, { takes }: Setup): boolean =>
    takes !== 'size' ||
    (!reached.includes(symbol) && takesSize(code.signatureOf(sourceName(symbol))?.parameters));
  const ofCourses = conventionsOf(prefix)
    .flatMap(({ setups }) => setups ?? [])
    .flatMap((setup) => named(setup.symbol).filter((symbol) => isAsCourseHasIt(symbol, setup)));
  if (!symbols.hasCallGraph) {
    return [...ofCourses, ...(prefix !== '' ? named(`${prefix}init`) : [])];
  }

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

/** Without source, a course's word is taken for it. */
function takesSize(parameters: readonly string[] | undefined): boolean {
  return !parameters || (parameters.length === 1 && !parameters[0].includes('*'));
}

function describeSetup(symbol: string, code: Code, { handle }: Family): Setup {
  const name = sourceName(symbol);
  const known = CONVENTIONS.flatMap(({ setups }) => setups ?? []).find(
    (setup) => setup.symbol === name,
  );
  const signature = code.signatureOf(name);
  if (!signature) return { ...(known ?? plainSetup(symbol)), symbol };
  const { parameters } = signature;
  const isSized =
    /\bsize|bytes/i.test(parameters.at(0) ?? '') ||
    (known?.takes === 'size' && takesSize(parameters));
  const takes = takesSegment(parameters) ? 'segment' : isSized ? 'size' : 'nothing';
  const returns = resultOf(signature.returns, handle);
  return { symbol, takes, returns, bytes: known?.takes === takes ? known.bytes : undefined };
}

function resultOf(type: string, handle: string | undefined): Setup['returns'] {
  if (plainType(type) === handle) return 'handle';
  return /\b(_Bool|bool)$/.test(type) ? 'bool' : /\bint$/.test(type) ? 'int' : 'void';
}
