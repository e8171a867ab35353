// Gives an allocator in C a heap of a chosen size.

import { NoFixedHeap } from '../../base/errors.ts';
import { grouped, listed, printable } from '../../base/text.ts';
import { HEAP_SIZE_MACROS } from '../source/conventions.ts';
import { buildLibraries } from '../source/library.ts';
import type { Builder } from './load.ts';
import type { Guest } from './process.ts';

const MOST_BYTES = 2 ** 30;

/** A set-up is simply given the size. A static array has to be compiled with it. */
export async function withFixedHeap(guest: Guest, bytes: number, builder: Builder): Promise<Guest> {
  const { library, array } = guest;
  const { bits, isPrebuilt, setups } = library;
  const spec = { ...library.spec, fixedHeap: bytes };
  const name = printable(spec.text);
  if (!array && setups.every(({ takes }) => takes === 'nothing'))
    throw new NoFixedHeap(
      name,
      'it asks the system for memory, and has no set-up that takes a size',
    );
  if ((array || bits === 32) && bytes > MOST_BYTES) {
    const what = array ? 'a static array' : 'a heap of 32 bits';
    const reason = `${grouped(bytes)} bytes are more than the 1 GiB that ${what} may have`;
    throw new NoFixedHeap(name, reason, 'Use a built-in policy for so large a heap.');
  }
  if (!array || array.bytes === bytes) return { ...guest, library: { ...library, spec } };

  const [rebuilt] = isPrebuilt
    ? [library]
    : await builder(() => buildLibraries(spec, { bits, optimization: '-Og' }));
  const resized = rebuilt.symbols.symbols.find((one) => one.name === array.name);
  if (resized?.bytes === bytes) return { ...guest, library: rebuilt, array: resized };
  throw new NoFixedHeap(
    name,
    `its array ${printable(array.name)} has ${grouped(array.bytes)} bytes in any build`,
    `Size the array with ${listed(HEAP_SIZE_MACROS, 'or')}, and leave that undefined in the source.`,
  );
}
