// glibc and musl cannot share a process, so what heapsim builds must match what it runs beside.

import { InputError } from '../base/errors.ts';
import { printable } from '../base/text.ts';
import { ObjectFile } from './object/object-file.ts';

const C_LIBRARIES = [
  { name: 'glibc', file: /^libc\.so\.6$/, compiler: 'gcc' },
  { name: 'musl', file: /^libc\.(so$|musl-)/, compiler: 'musl-gcc' },
] as const;

/** The C library that a program or a shared library names, from its path or its bytes. */
export function cLibraryOf(source: string | Buffer): (typeof C_LIBRARIES)[number] | undefined {
  const needed = ObjectFile.open(source)?.libraries() ?? [];
  return C_LIBRARIES.find(({ file }) => needed.some((name) => file.test(name)));
}

/** Refuses a user's file that cannot share a process with one of heapsim's C helpers. */
export function requireSameCLibrary(name: string, source: string | Buffer, helper: string): void {
  const [theirs, ours] = [cLibraryOf(source), cLibraryOf(helper)];
  if (!theirs || !ours || theirs === ours) return;
  throw new InputError(
    `${printable(name)} is built for ${theirs.name}, and heapsim's C helper for ${ours.name}\n` +
      `Name a compiler for ${theirs.name} in CC, such as CC=${theirs.compiler}.`,
  );
}
