import { execFile } from 'node:child_process';
import { codeOf, InputError } from '../../base/errors.ts';

const MOST_SECONDS = 120;

export interface ToolRun {
  succeeded: boolean;
  stdout: string;
  stderr: string;
}

/** Their output is read, so it must be in English. */
export function toolEnvironment(): NodeJS.ProcessEnv {
  return { ...process.env, LC_ALL: 'C' };
}

/** Runs the compiler or one of the binutils. */
export function runTool([program, ...args]: readonly string[]): Promise<ToolRun> {
  const options = { env: toolEnvironment(), maxBuffer: 2 ** 28, timeout: MOST_SECONDS * 1000 };
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, options, (error, stdout, stderr) => {
      if (codeOf(error) === 'ENOENT') {
        const advice = 'Install it (on Debian or Ubuntu: apt install binutils).';
        reject(
          new InputError(`an allocator in C needs ${program}, which was not found\n${advice}`),
        );
      }
      const stopped = error?.killed ? `${program} was stopped after ${MOST_SECONDS} seconds` : '';
      resolve({ succeeded: !error, stdout, stderr: stopped || stderr });
    });
    child.stdin?.end();
  });
}

/** A path that no tool can take for an option, or for a file of options. */
export function asOperand(path: string): string {
  return /^[-@]/.test(path) ? `./${path}` : path;
}
