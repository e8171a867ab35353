import { spawnSync } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import {
  accessSync,
  constants,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { codeOf, InputError, messageOf } from '../base/errors.ts';
import { unwatched } from '../base/system/heartbeat.ts';
import { packagePath } from '../base/system/package-path.ts';
import { printable } from '../base/text.ts';
import { type Bits, findCompiler, INSTALL_32_BITS, widthFlags } from './compiler.ts';

const COMMON_FLAGS = ['-std=gnu11', '-O2', '-Wall', '-Wextra', '-pthread'];
/** The host and the replayer export a few functions to the allocator, and hide the rest. */
const LOADER = { suffix: '', flags: ['-fPIE', '-pie', '-rdynamic', '-fvisibility=hidden'] };
const TARGETS = {
  recorder: {
    purpose: 'record',
    folders: ['recorder'],
    suffix: '.so',
    flags: ['-shared', '-fPIC', '-fvisibility=hidden', '-fno-builtin'],
  },
  replayer: { purpose: 'a replay on a real allocator', folders: ['replayer', 'common'], ...LOADER },
  host: { purpose: 'an allocator in C', folders: ['host', 'host/serial', 'common'], ...LOADER },
  scheduler: {
    purpose: 'an allocator in C',
    folders: ['host', 'host/scheduled', 'common'],
    ...LOADER,
  },
};
type Target = keyof typeof TARGETS;

function cacheFolder(): string {
  const base = process.env.XDG_CACHE_HOME ?? '';
  return join(isAbsolute(base) ? base : join(homedir(), '.cache'), 'heapsim');
}

function prepareCache(folder: string): void {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    accessSync(folder, constants.W_OK);
  } catch (error) {
    const cause = `cannot write heapsim's cache (${codeOf(error) ?? messageOf(error)})`;
    throw new InputError(`${folder}: ${cause}\nSet XDG_CACHE_HOME to a folder of your own.`);
  }
}

function fingerprint(command: string[], sources: string[]): string {
  const compiler = realpathSync(command[0]);
  const { size, mtimeMs } = statSync(compiler);
  const hash = createHash('sha256');
  hash.update(JSON.stringify([process.arch, compiler, size, mtimeMs, command.slice(1)]));
  for (const source of sources) hash.update(readFileSync(source));
  return hash.digest('hex').slice(0, 16);
}

function compile([compiler, ...args]: string[], output: string): void {
  // Renamed once whole, so that another heapsim that starts meanwhile never sees half a file.
  const draft = `${output}.${randomUUID()}.part`;
  const { status, stderr, error } = unwatched(() =>
    spawnSync(compiler, [...args, '-o', draft, '-ldl'], {
      encoding: 'utf8',
      stdio: ['ignore', 'ignore', 'pipe'],
    }),
  );
  if (status === 0 && existsSync(draft)) return renameSync(draft, output);
  rmSync(draft, { force: true });
  const said = (error?.message ?? stderr).split('\n').filter(Boolean).slice(0, 10);
  const isNarrow = args.includes('-m32');
  const lines = [
    `${compiler} could not build heapsim's C helper${isNarrow ? ' for 32 bits' : ''}`,
    ...said.map((line) => `  ${printable(line)}`),
    isNarrow
      ? INSTALL_32_BITS
      : "Check that the C library's headers are installed (libc6-dev), or name a compiler in CC.",
  ];
  throw new InputError(lines.join('\n'));
}

/** The path of one of heapsim's C programs, built on first use. */
export function built(target: Target, bits: Bits = 64, otherCompiler?: string): string {
  const { purpose, folders, suffix, flags } = TARGETS[target];
  const sources = folders.flatMap((name) => {
    const folder = packagePath('src', 'native', 'c', name);
    return readdirSync(folder)
      .filter((file) => /\.[ch]$/.test(file))
      .toSorted()
      .map((file) => join(folder, file));
  });
  const program = otherCompiler === undefined ? findCompiler(purpose) : [otherCompiler];
  const compiler = [...program, ...COMMON_FLAGS, ...flags, ...widthFlags(bits)];
  const output = join(cacheFolder(), `${target}-${fingerprint(compiler, sources)}${suffix}`);
  if (!existsSync(output)) {
    prepareCache(cacheFolder());
    compile([...compiler, ...sources.filter((source) => source.endsWith('.c'))], output);
  }
  return output;
}

/** Arguments for c/common/settings.c to read. A list repeats its name for each value. */
export function settingWords(
  settings: Record<string, string | number | readonly string[] | undefined>,
): string[] {
  return Object.entries(settings).flatMap(([name, values = []]) =>
    [values].flat().map((value) => `${name}=${value}`),
  );
}
