// What to call the memory and the locks that the scheduler knows by address.

import { asCode, hex, printable } from '../../base/text.ts';
import type { DataRace } from '../../engine/scheduler.ts';
import { placesOf } from '../host/places.ts';
import type { Library } from '../source/library.ts';
import { type Location, type RacingAccess, writes } from './log.ts';

/** What to call memory that has no name of its own. */
export type Noun = 'word' | 'lock';

export function nameOf(library: Library, location: Location | undefined, noun: Noun): string {
  return asCode(plainNameOf(library, location, noun));
}

function plainNameOf(library: Library, location: Location | undefined, noun: Noun): string {
  const { region, at } = location ?? { region: 'other', at: 0 };
  if (region === 'break') return 'the break';
  if (region === 'heap') return `the ${noun} at ${hex(at)}`;
  const variable = region === 'static' ? library.symbols.variableAt(at) : undefined;
  if (variable) {
    const offset = at - variable.offset;
    return printable(variableName(variable.name)) + (offset > 0 ? `+${offset}` : '');
  }
  if (region === 'static') return `the ${noun} at offset ${hex(at)}`;
  return region === 'thread' ? `a ${noun} on the stack` : `a thread-local or malloc'd ${noun}`;
}

/** A function's static `lock` is `lock.0` to gcc, `take.lock` to clang, and `_ZZ4takemE4lock` in C++. */
function variableName(symbol: string): string {
  if (!symbol.startsWith('_Z'))
    return symbol
      .replace(/\.\d+$/, '')
      .split('.')
      .at(-1)!;
  let name = symbol;
  const lengths = /\d+(?=[A-Za-z_])/g;
  for (let found; (found = lengths.exec(symbol));) {
    name = symbol.slice(lengths.lastIndex, (lengths.lastIndex += Number(found[0])));
  }
  return name;
}

export function dataRaceOf(library: Library, race: readonly RacingAccess[]): DataRace {
  return {
    // An address in the heap means nothing without its run.
    on:
      race[0].location?.region === 'heap'
        ? 'a word in its heap'
        : plainNameOf(library, race[0].location, 'word'),
    accesses: race.map((access) => ({
      writes: writes(access),
      ...(placesOf(library, access.stack).at(0) ?? { function: null, file: null, line: null }),
      lock: access.lock ? plainNameOf(library, access.lock, 'lock') : null,
    })),
  };
}
