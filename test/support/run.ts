import { spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, test, type TestContext } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const BIN = join(ROOT, 'bin/heapsim.js');

/** For a command that uses the network. */
export const FULL_ENV = { ...process.env };
// Reading these certificates would add half to the time of each Node process that a test starts.
delete process.env.NODE_EXTRA_CA_CERTS;

/** The options of a test that `npm test` leaves to `npm run test:long`. */
export const LONG = { tags: ['long'] };

/** Like `test.for`, but only the first cases are in `npm test`, and the rest are long. */
export function sweep<T>(cases: readonly T[], quickCases = 1) {
  return (name: string, body: (one: T, context: TestContext) => unknown) => {
    test.for(cases.slice(0, quickCases))(name, body);
    test.for(cases.slice(quickCases))(name, LONG, body);
  };
}

export function run(command: string, args: string[], options: SpawnSyncOptions = {}) {
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    cwd: ROOT,
    maxBuffer: 2 ** 30,
    ...options,
    encoding: 'utf8',
  });
  if (error && status === null) throw error;
  return { status, stdout, stderr };
}

/** Runs the built program as a user would. */
export function heapsim(args: string[], options: SpawnSyncOptions = {}) {
  return run(process.execPath, [BIN, ...args], options);
}

/** A folder that goes when the test file is done. Call it at the top of the file. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'heapsim-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return {
    folder,
    path: (name: string) => join(folder, name),
    write(name: string, content: string | Uint8Array) {
      writeFileSync(join(folder, name), content);
      return join(folder, name);
    },
  };
}
