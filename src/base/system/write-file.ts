import {
  accessSync,
  closeSync,
  constants,
  createWriteStream,
  lstatSync,
  openSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  type WriteStream,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { codeOf, fileError, InputError } from '../errors.ts';

export type Content = Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

const unfinished = new Set<string>();

/** Removes the files still being written. For a process that is about to end early. */
export function discardUnfinishedFiles(): void {
  for (const path of unfinished) rmSync(path, { force: true });
}

/** Refuses, before any long work, an output that cannot be written or that is one of the inputs. */
export function checkOutputPath(path: string, inputs: readonly string[] = []): void {
  const identity = (file: string): string | undefined => {
    const stats = statSync(file === '-' ? '/dev/stdin' : file, { throwIfNoEntry: false });
    return stats?.isFile() ? `${stats.dev}:${stats.ino}` : undefined;
  };
  if (path === '-') return;
  if (/\.(zst|zip|xz|bz2)$/i.test(path)) {
    throw new InputError(
      `${path}: heapsim compresses only with gzip\nEnd the name in .gz, or in .txt.`,
    );
  }
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory() || /[/\\]$/.test(path)) {
      throw new InputError(`${path}: this is a folder\nName a file.`);
    }
    const output = identity(path);
    if (output !== undefined && inputs.some((input) => identity(input) === output)) {
      throw new InputError(`${path}: the output would replace the input\nChoose another name.`);
    }
    const target = targetOf(path);
    if (typeof target === 'number') return;
    if (existing) accessSync(path, constants.W_OK);
    if (existing && !existing.isFile()) return;
    // Only trying tells: permissions say nothing of a full, read-only or virtual file system.
    closeSync(openSync(draftFor(target), 'w'));
    rmSync(draftFor(target));
  } catch (error) {
    throw fileError(path, error);
  }
}

/** Whether a path is a device, a pipe or an open descriptor, beside which no file belongs. */
export function isStream(path: string): boolean {
  const existing = statSync(path, { throwIfNoEntry: false });
  return existing !== undefined && (!existing.isFile() || typeof targetOf(path) === 'number');
}

/** Writes all of a file or none of it. If not told otherwise, it compresses for a name in `.gz`. */
export async function writeWholeFile(
  path: string,
  content: Content,
  compresses = path.endsWith('.gz'),
): Promise<void> {
  const pour = (file: WriteStream): Promise<void> =>
    compresses ? pipeline(content, createGzip(), file) : pipeline(content, file);
  let draft: string | undefined;
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    // A device or a pipe must be written to, never replaced.
    if (existing && !existing.isFile() && !existing.isSocket())
      return await pour(createWriteStream(path));
    const target = targetOf(path);
    if (typeof target === 'number')
      return await pour(createWriteStream(path, { fd: target, autoClose: false }));
    draft = draftFor(target);
    unfinished.add(draft);
    await pour(createWriteStream(draft, { mode: existing?.mode }));
    renameSync(draft, target);
  } catch (error) {
    if (draft !== undefined) rmSync(draft, { force: true });
    throw codeOf(error) === undefined ? error : fileError(path, error);
  } finally {
    if (draft !== undefined) unfinished.delete(draft);
  }
}

/**
 * Where a path leads through any links. A name such as /dev/stdout leads to a descriptor, and its
 * file must be written as the shell opened it: after `>>`, at its end.
 */
function targetOf(path: string): string | number {
  const folder = realpathSync(dirname(path));
  const name = basename(path);
  const isDescriptor = ['/dev/fd', `/proc/${process.pid}/fd`].includes(folder);
  if (isDescriptor && /^\d+$/.test(name)) return Number(name);
  const place = join(folder, name);
  const isLink = lstatSync(place, { throwIfNoEntry: false })?.isSymbolicLink();
  return isLink ? targetOf(resolve(folder, readlinkSync(place))) : place;
}

function draftFor(target: string): string {
  // A name near the longest allowed leaves no room for more.
  return join(dirname(target), `.${basename(target).slice(-48)}.${process.pid}.part`);
}
