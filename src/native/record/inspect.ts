import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { InputError } from '../../base/errors.ts';
import { printable, quoted } from '../../base/text.ts';
import { requireSameCLibrary } from '../c-library.ts';
import { ObjectFile, readPart } from '../object/object-file.ts';
import { findProgram } from '../programs.ts';
import { foreignMallocOf, preloadedSanitizer } from './foreign-malloc.ts';

const [SET_USER, SET_GROUP] = [0o4000, 0o2000];
const PART_OF_GLIBC = /^(?:lib(?:c|m|dl|rt|pthread)\.so|ld-linux)/;
/** Linux follows no more `#!` lines than this. */
const MOST_INTERPRETERS = 4;

/** The start of a file, or nothing if it may be run but not read. */
const head = (path: string): string => readPart(path, 0, 4096).toString();

function changesIdentity(path: string): boolean {
  const { mode, uid, gid } = statSync(path);
  return Boolean(
    (mode & SET_USER && uid !== process.getuid?.()) ||
    (mode & SET_GROUP && gid !== process.getgid?.()),
  );
}

function refuse(name: string, cause: string, advice: string): never {
  throw new InputError(`${printable(name)}: ${cause}\n${advice}`);
}

function locate(name: string): string {
  const path = findProgram(name);
  if (path) return path;
  if (!existsSync(name)) {
    const advice = name.includes(' ')
      ? "Give the command and its arguments as separate words, or use sh -c '...'."
      : 'Check the name and the PATH.';
    refuse(name, 'command not found', advice);
  }
  if (statSync(name).isDirectory()) refuse(name, 'this is a folder', 'Name a program.');
  if (!name.includes('/')) refuse(name, 'command not found', `Did you mean ./${printable(name)}?`);
  return refuse(name, 'this file is not executable', 'Run chmod +x on it.');
}

/** The binary that a command runs. Refuses one that the recorder could not be loaded into. */
export function recordableBinary(command: string, recorder: string): string {
  let [name, path] = [command, locate(command)];
  const preloaded = preloadedSanitizer();
  if (preloaded) {
    refuse('LD_PRELOAD', `${preloaded} cannot run beside the recorder`, 'Record without it.');
  }
  for (let depth = 0; depth < MOST_INTERPRETERS; depth++) {
    const interpreter = /^#![ \t]*([^ \t\n]+)/.exec(head(path))?.[1];
    if (interpreter === undefined) break;
    if (!existsSync(interpreter)) {
      refuse(name, `its interpreter ${quoted(interpreter)} is missing`, 'Correct the #! line.');
    }
    name = path = interpreter;
  }
  const file = ObjectFile.open(path);
  if (!file && head(path) !== '') return path;
  if (changesIdentity(path)) {
    const cause = 'Linux preloads nothing into a setuid or setgid program';
    refuse(name, cause, 'Record a copy without that bit, or run heapsim as its owner.');
  }
  if (!file) return path;
  if (file.machine !== ObjectFile.open(recorder)?.machine) {
    const cause = 'this program is built for another processor or word size than the recorder';
    refuse(name, cause, "Name a matching compiler in CC, such as CC='gcc -m32'.");
  }
  const isLoader = /\/ld-[^/]*\.so[.\d]*$/.test(path);
  if (file.bits === 64 && file.isStatic() && !isLoader) {
    const advice =
      'Link it dynamically. To record only the programs that it starts, put env first.';
    refuse(name, 'this program is statically linked, so its calls cannot be seen', advice);
  }
  requireSameCLibrary(name, path, recorder);
  const foreign = foreignMallocOf(path);
  if (foreign?.isSanitizer) refuse(name, `this program ${foreign.cause}`, foreign.advice);
  return path;
}

/**
 * An allocator such as jemalloc has its own `new`, which never calls `malloc`. The C++ library's
 * does, so it is preloaded ahead of the allocator. Returns its name where that is needed.
 */
export function runtimeForNew(binary: string): string[] {
  const libraries = ObjectFile.open(binary)?.libraries();
  const isPlainC = libraries?.every((name) => PART_OF_GLIBC.test(name));
  if (isPlainC && !process.env.LD_PRELOAD) return [];
  const { stdout, error } = spawnSync('ldd', [binary], { encoding: 'utf8' });
  if (error || !/^\s*\S*malloc[^\s/]*\.so/m.test(stdout)) return [];
  return /\blib(?:std)?c\+\+\.so\.\d+/.exec(stdout)?.slice(0, 1) ?? [];
}
