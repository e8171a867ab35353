// Builds every allocator that a spec names: those of one file, or of each file in a folder.

import { usesSystemMemory } from '../source/conventions.ts';
import { isFolder } from '../source/files.ts';
import { specsInFolder } from '../source/folder.ts';
import type { Library } from '../source/library.ts';
import type { NativeSpec } from '../source/spec.ts';
import type { BuildOptions } from '../source/units.ts';
import { usesLibraryMalloc } from './faults.ts';
import { type Build, buildInRightWidth } from './width.ts';

export async function buildEach(
  spec: NativeSpec,
  optimization: BuildOptions['optimization'],
): Promise<Build[]> {
  const builds: Build[] = [];
  for (const file of isFolder(spec.path) ? specsInFolder(spec) : [spec])
    builds.push(await buildInRightWidth(file, optimization));
  const all = builds.flatMap(({ libraries }) => libraries);
  const isAllocator = (library: Library): boolean =>
    !isWrapper(library) && !all.some((other) => isPartOf(library, other));
  const wanted = builds.filter(({ libraries }) => libraries.some(isAllocator));
  return wanted.length > 0 ? wanted : builds;
}

/** Courses hand out a file that passes each call to the C library, to compare with. */
function isWrapper(library: Library): boolean {
  const { symbols, setups } = library;
  return usesLibraryMalloc(library) && !usesSystemMemory(symbols) && setups.length === 0;
}

function isPartOf({ files, functions }: Library, whole: Library): boolean {
  return (
    whole.files.indexOf(files[0]) > 0 &&
    whole.symbols.symbols.some(({ name }) => name === functions.malloc)
  );
}
