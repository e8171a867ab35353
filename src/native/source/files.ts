// Source files, and the folders that they lie in.

import { readdirSync, readFileSync, type Stats, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import type { Language } from '../compiler.ts';

export function isSourcePath(path: string): boolean {
  return /\.(c|cc|cpp|cxx)$/.test(path);
}

export function isHeaderPath(path: string): boolean {
  return /\.(h|hpp)$/.test(path);
}

export function languageOf(path: string): Language {
  return /\.[ch]$/.test(path) ? 'C' : 'C++';
}

/** Undefined for whatever cannot be looked at. */
export function statusOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

export function isFolder(path: string): boolean {
  return statusOf(path)?.isDirectory() ?? false;
}

export function filesIn(folder: string, isWanted: (path: string) => boolean): string[] {
  return pathsIn(folder).filter((path) => isWanted(path) && statusOf(path)?.isFile());
}

export function foldersIn(folder: string): string[] {
  return pathsIn(folder).filter(isFolder);
}

/** Hidden names are left out: they are the likes of `.git`, and of macOS's `._mm.c`. */
function pathsIn(folder: string): string[] {
  try {
    const names = readdirSync(folder).filter((name) => !name.startsWith('.'));
    return names.toSorted().map((name) => join(folder, name));
  } catch {
    return [];
  }
}

export function readSource(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch (error) {
    throw fileError(printable(path), error);
  }
}

/** A path that the compiler cannot take for an option, or for a file of options. */
export function asOperand(path: string): string {
  return /^[-@]/.test(path) ? `./${path}` : path;
}
