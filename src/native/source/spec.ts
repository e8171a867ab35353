import { InputError } from '../../base/errors.ts';
import { isPowerOfTwo, parseSize } from '../../base/sizes.ts';
import { suggestion } from '../../base/suggest.ts';
import { printable, quoted } from '../../base/text.ts';
import type { Bits } from '../compiler.ts';
import { filesIn, foldersIn, isFolder, isHeaderPath, isSourcePath } from './files.ts';

/** `./mine.c:prefix=ff_`, taken apart. docs/reference/interfaces.md explains the parameters. */
export interface NativeSpec {
  /** As the user wrote it. */
  text: string;
  path: string;
  prefix?: string;
  suffix?: string;
  with: string[];
  init: string[];
  header?: number;
  bits?: Bits;
  align?: number;
  segment?: number;
  memory?: number;
  timeout?: number;
  /** From `--fixed-heap`, and no parameter. */
  fixedHeap?: number;
}

type Settings = Omit<NativeSpec, 'text' | 'path' | 'fixedHeap'>;
type Rule = [wanted: string, read: (text: string) => string | number | undefined];

const NATIVE_PATH = /^(.*?\.(?:c|cc|cpp|cxx|h|hpp|so(?:\.\d+)*))(?::(\w+(?:=.*)?)?)?$/s;
const ANY_PATH = /^(.*?)(?::(\w+(?:=.*)?)?)?$/s;
const LISTS = new Set(['with', 'init']);

const matching = (pattern: RegExp) => (text: string) => (pattern.test(text) ? text : undefined);
const sized = (isAllowed: (value: number) => boolean) => (text: string) => {
  const value = parseSize(text);
  return value !== undefined && isAllowed(value) ? value : undefined;
};

const RULES: Record<keyof Settings, Rule> = {
  prefix: ['the start of a name in C, such as ff_', matching(/^([A-Za-z_]\w{0,99})?$/)],
  suffix: ['the end of a name in C, such as _lock', matching(/^\w{0,99}$/)],
  with: ['a .c or .cpp file', matching(/\.(c|cc|cpp|cxx)$/)],
  init: ['a name in C, such as mm_init', matching(/^([A-Za-z_]\w{0,99})?$/)],
  header: ['a whole number from 0 to 1024', sized((bytes) => bytes <= 1024)],
  bits: ['32 or 64', sized((bits) => bits === 32 || bits === 64)],
  align: ['a power of two up to 4096', sized((bytes) => isPowerOfTwo(bytes) && bytes <= 4096)],
  segment: ['a size up to 64G', sized((bytes) => bytes > 0 && bytes <= 2 ** 36)],
  memory: ['a size of 16M or more', sized((bytes) => bytes >= 2 ** 24)],
  timeout: [
    'seconds, from 0.1 to 3600',
    (text) => (Number(text) >= 0.1 && Number(text) <= 3600 ? Number(text) : undefined),
  ],
};

export const NATIVE_KEYS: readonly string[] = Object.keys(RULES);

/** The path that a spec names, if that is C, C++, a folder of them, or a shared library. */
export function nativePathOf(spec: string): string | undefined {
  const path = ANY_PATH.exec(spec)![1];
  return isCodeFolder(path) ? path : NATIVE_PATH.exec(spec)?.[1];
}

export function isLibraryPath(path: string): boolean {
  return !isCodePath(path) && !isFolder(path);
}

function isCodePath(path: string): boolean {
  return isSourcePath(path) || isHeaderPath(path);
}

function isCodeFolder(path: string): boolean {
  const hasCode = (folder: string): boolean => filesIn(folder, isCodePath).length > 0;
  return isFolder(path) && (hasCode(path) || foldersIn(path).some(hasCode));
}

export function parseNativeSpec(text: string, path = nativePathOf(text) ?? text): NativeSpec {
  const name = printable(path);
  const values: Record<string, unknown> = { with: [], init: [] };
  for (const setting of text.slice(path.length).split(':').filter(Boolean)) {
    const [, key, given] = /^([^=]*)(?:=(.*))?$/s.exec(setting) as (string | undefined)[];
    if (!key || !Object.hasOwn(RULES, key)) {
      const advice = suggestion(key ?? '', NATIVE_KEYS);
      throw new InputError(`${name} has no parameter ${quoted(key ?? '')}\n${advice}`);
    }
    const [wanted, read] = RULES[key as keyof Settings];
    const value = given === undefined ? undefined : read(given);
    if (value === undefined) {
      throw new InputError(`${name}: ${key} cannot be ${quoted(given ?? '')}\nGive ${wanted}.`);
    }
    if (LISTS.has(key)) (values[key] as unknown[]).push(value);
    else if (key in values) throw new InputError(`${name}: ${key} is set twice\nKeep one.`);
    else values[key] = value;
  }
  return { text, path, ...(values as unknown as Settings) };
}
