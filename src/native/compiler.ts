import { execFile } from 'node:child_process';
import { InputError } from '../base/errors.ts';
import { quoted } from '../base/text.ts';
import { findProgram } from './programs.ts';

/** The width of a pointer. */
export type Bits = 32 | 64;

const LANGUAGES = {
  C: { variable: 'CC', names: ['cc', 'gcc', 'clang'], packages: 'gcc libc6-dev' },
  'C++': { variable: 'CXX', names: ['c++', 'g++', 'clang++'], packages: 'g++' },
};
export type Language = keyof typeof LANGUAGES;

const MOST_SECONDS = 120;

export const INSTALL_32_BITS =
  'Install the 32-bit C library (on Debian or Ubuntu for x86-64: apt install gcc-multilib).';

/** Whether the user has named a compiler in CC or CXX. */
export function isCompilerChosen(language: Language): boolean {
  return Boolean(process.env[LANGUAGES[language].variable]?.trim());
}

/** The compiler and its own arguments. CC may be a path with spaces, or words: `ccache gcc`. */
export function findCompiler(
  purpose: string,
  language: Language = 'C',
  preferred?: string,
): string[] {
  if (process.platform !== 'linux') {
    const cause = `${purpose} works only on Linux, and this is ${process.platform}`;
    throw new InputError(`${cause}\nRun it in a Linux container, a virtual machine or WSL.`);
  }
  const { variable, names, packages } = LANGUAGES[language];
  const wanted = process.env[variable]?.trim() || preferred;
  const choices = wanted ? [[wanted], wanted.split(/\s+/)] : names.map((name) => [name]);
  for (const [name, ...args] of choices) {
    const path = findProgram(name);
    if (path) return [path, ...args];
  }
  const missing = wanted
    ? `${variable} is ${quoted(wanted)}, which was not found`
    : 'none is on the PATH';
  const advice = `Install one (on Debian or Ubuntu: apt install ${packages}), or name one in ${variable}.`;
  throw new InputError(`${purpose} needs a ${language} compiler, and ${missing}\n${advice}`);
}

export function widthFlags(bits: Bits): string[] {
  return bits === 32 ? ['-m32'] : [];
}

export interface CompilerRun {
  succeeded: boolean;
  stdout: string;
  stderr: string;
}

export function runCompiler([program, ...args]: readonly string[]): Promise<CompilerRun> {
  // The compiler's messages are parsed, so they must be in English.
  const env = { ...process.env, LC_ALL: 'C' };
  const options = { env, maxBuffer: 2 ** 28, timeout: MOST_SECONDS * 1000 };
  return new Promise((resolve) => {
    const child = execFile(program, args, options, (error, stdout, stderr) => {
      const stopped = error?.killed ? `${program} was stopped after ${MOST_SECONDS} seconds` : '';
      resolve({ succeeded: !error, stdout, stderr: stopped || stderr });
    });
    child.stdin?.end();
  });
}
