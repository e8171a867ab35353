// The traces that the benchmark needs and tracegen does not make.

import { readFileSync, writeFileSync } from 'node:fs';
import { Rand } from '../src/trace/workloads/rand.ts';
import { cached, tracegen } from './harness.ts';

const WINDOW = 1000;

/** Leaves `holes` free blocks between live ones, freed in random order, then churns among them. */
export function holesTrace(holes: number, calls: number): string {
  return cached(`holes-${holes}.txt`, (path) => {
    const rand = new Rand(1);
    const size = () => 16 + 8 * rand.below(30);
    const lines: string[] = [];
    for (let id = 0; id < 2 * holes; id++) lines.push(`T0 malloc ${id} ${size()}`);
    const order = Array.from({ length: holes }, (_, at) => 2 * at);
    for (let left = holes; left > 0; left--) {
      const at = rand.below(left);
      lines.push(`T0 free ${order[at]}`);
      order[at] = order[left - 1];
    }
    for (let at = 0; at < WINDOW; at++) lines.push(`T0 malloc ${2 * at} ${size()}`);
    while (lines.length < calls) {
      const id = 2 * rand.below(WINDOW);
      lines.push(`T0 free ${id}`, `T0 malloc ${id} ${size()}`);
    }
    writeFileSync(path, `${lines.join('\n')}\n`);
  });
}

type Spelling = [
  header: string,
  malloc: (at: string, size: number) => string,
  free: (at: string) => string,
];

export const LOG_FORMATS: Record<string, Spelling> = {
  mtrace: [
    '= Start\n',
    (at, size) => `@ ./app:[0x11c4] + 0x${at} 0x${size.toString(16)}`,
    (at) => `@ ./app:[0x1244] - 0x${at}`,
  ],
  valgrind: [
    '==71== Memcheck, a memory error detector\n',
    (at, size) => `--71-- malloc(${size}) = 0x${at.toUpperCase()}`,
    (at) => `--71-- free(0x${at.toUpperCase()})`,
  ],
  ltrace: [
    '',
    (at, size) => `${`812 malloc@libc.so.6(${size})`.padEnd(48)} = 0x${at}`,
    (at) => `${`812 free@libc.so.6(0x${at})`.padEnd(48)} = <void>`,
  ],
  logalloc: [
    '',
    (at, size) => `4100 139902 malloc(${size})=0x${at}`,
    (at) => `4100 139902 free(0x${at})`,
  ],
  android: ['', (at, size) => `900: malloc 0x${at} ${size}`, (at) => `900: free 0x${at}`],
  'printed, size first': ['', (at, size) => `malloc ${size} 0x${at}`, (at) => `free 0x${at}`],
  'printed, C with a clock': [
    '',
    (at, size) => `[12:00:01.250] T2: malloc(${size}) = 0x${at}`,
    (at) => `[12:00:01.250] T2: free(0x${at})`,
  ],
  'printed, JSON lines': [
    '',
    (at, size) => `{"tid":2,"op":"malloc","size":${size},"ptr":"0x${at}"}`,
    (at) => `{"tid":2,"op":"free","ptr":"0x${at}"}`,
  ],
  heaptrack: ['v 10400 3\n', (at, size) => `+ ${size.toString(16)} 8 ${at}`, (at) => `- ${at}`],
};

/** small-range as another tool would have logged it. */
export function smallRangeAs(format: string): string {
  return cached(`small-range.${format.replace(/\W+/g, '-')}`, (path) => {
    const [header, malloc, free] = LOG_FORMATS[format];
    const calls = readFileSync(tracegen('small-range', 100), 'latin1').matchAll(
      /^T0 \w+ (\d+)(?: (\d+))?$/gm,
    );
    const lines = Array.from(calls, ([, id, size]) => {
      const address = (0x55d0_c0a0_12a0 + 528 * Number(id)).toString(16);
      return size ? malloc(address, Number(size)) : free(address);
    });
    writeFileSync(path, `${header}${lines.join('\n')}\n`);
  });
}
