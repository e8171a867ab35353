// Installs the package as a user would, away from the checkout.

import { cpSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { ROOT, run, scratchFolder } from './support/run.ts';
import { needsTool } from './support/tools.ts';

const scratch = scratchFolder();
const SLOW = { timeout: 400_000 };
// Under `npm test`, these would point the inner npm back at the checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_(local_|global_)?prefix)/.test(name),
  ),
);

function succeed(cwd: string, command: string, ...args: string[]) {
  const { status, stdout, stderr } = run(command, args, { cwd, env });
  expect(status, `${command} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

/** What a clone would hold, with any uncommitted work. */
function freshCopy(name: string) {
  const folder = scratch.path(name);
  const left = new Set(['.git', 'node_modules', 'dist', 'test']);
  for (const entry of readdirSync(ROOT).filter((one) => !left.has(one))) {
    cpSync(join(ROOT, entry), join(folder, entry), { recursive: true });
  }
  return folder;
}

function expectWorkingInstall(source: string, name: string) {
  const [prefix, home] = [scratch.path(`${name}-prefix`), scratch.path(`${name}-home`)];
  mkdirSync(home);
  succeed(home, 'npm', 'install', '--global', '--prefer-offline', '--prefix', prefix, source);
  const installed = join(prefix, 'bin', 'heapsim');
  writeFileSync(join(home, 'mine.ts'), succeed(home, installed, 'policies', '--template'));
  const table = succeed(
    home,
    installed,
    'compare',
    '--policies',
    '-p',
    './mine.ts',
    '--html',
    'a.html',
    '--chart',
    'a.png',
  );
  expect(table).toMatch(/traces\/cc1\.txt\.gz.*\.\/mine\.ts.*Summary of 4 traces/s);
  expect(existsSync(join(prefix, 'lib/node_modules/heapsim/src/native/c/recorder/hooks.c'))).toBe(
    true,
  );
}

test('from npm pack, the command runs and the library has its types', SLOW, () => {
  const copy = freshCopy('packed');
  const tarball = join(copy, succeed(copy, 'npm', 'pack', '--silent').trim().split('\n').at(-1)!);
  expectWorkingInstall(tarball, 'pack');

  const project = scratch.path('project');
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  succeed(project, 'npm', 'install', '--prefer-offline', tarball);
  cpSync(join(ROOT, 'templates/policy.ts'), join(project, 'mine.ts'));
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  succeed(
    project,
    process.execPath,
    tsc,
    '--strict',
    '--noEmit',
    '--module',
    'nodenext',
    'mine.ts',
  );
  const script =
    "import * as h from 'heapsim'; console.log((await h.replay(h.generateTrace('collatz-list', { top: 100 }))).end.allocs)";
  expect(succeed(project, process.execPath, '--input-type=module', '-e', script)).toBe('5747\n');
});

test('from a git URL, the command runs', SLOW, (context) => {
  const [git, copy] = [needsTool(context, 'git'), freshCopy('cloned')];
  succeed(copy, git, 'init', '-q');
  succeed(copy, git, 'add', '.');
  succeed(
    copy,
    git,
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '-qm',
    'test',
  );
  expectWorkingInstall(`git+${pathToFileURL(copy).href}`, 'git');
});

/** Runs a module in the checkout, where `heapsim` is the built library. */
const runModule = (text: string) =>
  run(process.execPath, ['--input-type=module', '-e', text], { cwd: ROOT });

test('every build has the types, which a project linked to the checkout reads', () => {
  expect(existsSync(join(ROOT, 'dist/types/index.d.ts'))).toBe(true);
});

test("an uncaught error's message is not buried under a long line of the library", () => {
  const { stderr } = runModule("import { replay } from 'heapsim'; await replay('absent.txt');");
  expect(stderr).toContain('absent.txt: no such file');
  expect(stderr.split('\n').filter((line) => line.length > 300)).toEqual([]);
});

test('the built library exports what it promises, and no more', () => {
  const { stdout } = runModule("console.log(...Object.keys(await import('heapsim')))");
  expect(stdout.trim().split(' ').toSorted()).toEqual([
    'InputError',
    'LargeBlocks',
    'PolicyViolation',
    'alignDown',
    'alignUp',
    'compare',
    'createFreeList',
    'definePolicy',
    'generateTrace',
    'openTrace',
    'readCalls',
    'replay',
  ]);
});
