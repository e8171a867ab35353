// From a folder to the files in it that hold allocators.

import { basename, join } from 'node:path';
import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { CONVENTIONS } from './conventions.ts';
import { familiesAmong, isNamedBy, withoutVariants } from './entry-points.ts';
import { filesIn, foldersIn, isHeaderPath, isSourcePath } from './files.ts';
import { implementationMacros, type Outline, outlineOf } from './outline.ts';
import type { NativeSpec } from './spec.ts';

const SOURCE_FOLDER = /^(src|source)s?$/i;
const TEST_FOLDER = /^(test|example|bench(mark)?)s?$/i;

/** A spec for each file, with the folder's parameters. */
export function specsInFolder(spec: NativeSpec): NativeSpec[] {
  const parameters = spec.text.slice(spec.path.length);
  return filesOf(spec).map((path) => ({ ...spec, path, text: path + parameters }));
}

function filesOf(spec: NativeSpec): string[] {
  const inner = foldersIn(spec.path).filter((folder) => !TEST_FOLDER.test(basename(folder)));
  const likely = inner.filter((folder) => SOURCE_FOLDER.test(basename(folder)));
  for (const folder of [spec.path, ...likely]) {
    const files = allocatorsIn(folder, spec);
    if (files.length > 0) return files;
  }
  const others = inner.map((one) => allocatorsIn(one, spec)).filter((files) => files.length > 0);
  if (others.length === 1) return others[0];
  const name = printable(spec.path);
  throw new InputError(
    others.length === 0
      ? `${name}: no file in this folder defines a malloc and a free\nName the allocator's source file.`
      : `${name}: ${others.length} folders in this one hold allocators\nName one, or check them all: heapsim check ${join(name, '*/')}`,
  );
}

function allocatorsIn(folder: string, spec: NativeSpec): string[] {
  const handedIn = filesIn(folder, (path) =>
    CONVENTIONS.some(({ file }) => file === basename(path)),
  );
  if (handedIn.length > 0) return handedIn;
  const sources = filesIn(folder, isSourcePath).map(outlineOf);
  const whole = sources.filter((file) => !sources.some((other) => includes(other, file)));
  const found = holdersAmong(whole, spec);
  if (found.length > 0) return found;
  const headers = filesIn(folder, isHeaderPath).map(outlineOf);
  return holdersAmong(
    headers.filter(({ text }) => implementationMacros(text).length > 0),
    spec,
  );
}

function includes({ text }: Outline, { path }: Outline): boolean {
  return text.includes(`include "${basename(path)}"`);
}

/** A program, such as a test with a malloc of its own, counts only if there is nothing else. */
function holdersAmong(files: readonly Outline[], spec: NativeSpec): string[] {
  for (const group of [files.filter(({ functions }) => !functions.has('main')), files]) {
    const signatures = new Map(group.flatMap(({ functions }) => [...functions]));
    const all = familiesAmong([...signatures.keys()], (name) => signatures.get(name));
    const named = all.filter((family) => isNamedBy(spec, family));
    // With a wrong prefix, the build will say which there are.
    const mallocs = withoutVariants(named.length > 0 ? named : all).map(
      ({ functions }) => functions.malloc,
    );
    const holders = group.filter(({ functions }) => mallocs.some((name) => functions.has(name)));
    if (holders.length > 0) return holders.map(({ path }) => path);
  }
  return [];
}
