import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, type TestContext } from 'vitest';
import { hostProgram } from '../../../src/native/host/program.ts';
import { heapsim, ROOT } from '../../support/run.ts';
import { needs } from '../../support/tools.ts';
import { workbench } from '../../support/traces.ts';
import { needsLinux } from '../needs.ts';

export const twin = (path: string) => join(ROOT, 'test/native/allocators', path);

/** A bump allocator on the break with an 8-byte header. `first` runs at the start of its malloc. */
export const bump = (first = '', rest = '') => `#define _GNU_SOURCE
#include <assert.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
void *mymalloc(size_t size) {
  ${first};
  char *block = sbrk(size + 8);
  return block == (void *)-1 ? NULL : block + 8;
}
void myfree(void *block) {}
${rest}
`;

/** A workbench that can also write C, and run the command. Call it at the top of the file. */
export function cBench() {
  const bench = workbench();
  let copies = 0;
  return {
    ...bench,
    /** A copy of a twin's folder with one piece of text changed. Returns the file's path. */
    slip(path: string, from: string, to: string) {
      const copy = join(bench.path(`slip-${++copies}`), basename(path));
      cpSync(dirname(twin(path)), dirname(copy), { recursive: true });
      const text = readFileSync(copy, 'utf8');
      expect(text).toContain(from);
      writeFileSync(copy, text.replace(from, to));
      return copy;
    },
    heapsim: (args: string[], env = {}) =>
      heapsim(args, { cwd: bench.folder, env: { ...process.env, NO_COLOR: '1', ...env } }),
  };
}

export function needs32Bits(context: TestContext) {
  needsLinux(context);
  let works = true;
  try {
    hostProgram(32);
  } catch {
    works = false;
  }
  needs(context, works, 'gcc-multilib, and a kernel or qemu-user that runs its programs');
}
