import { existsSync, readFileSync } from 'node:fs';
import type { TestContext } from 'vitest';
import { glibcVersion } from '../../src/base/system/glibc-version.ts';
import { MODELLED_VERSIONS } from '../../src/policies/glibc/versions.ts';
import { run } from '../support/run.ts';
import { needs, needsTool } from '../support/tools.ts';

export function needsLinux(context: TestContext) {
  needs(context, process.platform === 'linux', 'Linux');
  needsTool(context, 'cc');
}

const loads = (LD_PRELOAD: string) =>
  run('env', ['true'], { env: { ...process.env, LD_PRELOAD } }).stderr === '';

/** Any one of the names will do. */
export function needsLibrary(context: TestContext, ...names: string[]) {
  needs(context, names.some(loads), names.join(' or '));
}

export function needsPlainGlibc(context: TestContext) {
  context.skip(!MODELLED_VERSIONS.includes(glibcVersion() ?? ''), 'this C library is not modelled');
  const hugePages = '/sys/kernel/mm/transparent_hugepage/enabled';
  context.skip(
    existsSync(hugePages) && readFileSync(hugePages, 'utf8').includes('[always]'),
    'the model has no huge pages',
  );
}
