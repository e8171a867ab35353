import { describe, expect, test } from 'vitest';
import { heapsim, scratchFolder } from '../support/run.ts';

const scratch = scratchFolder();
const HEAPTRACK = 'test/samples/logs/heaptrack-edge.raw.txt';

describe('a printed trace', () => {
  const path = scratch.write('printed.txt', 'malloc 100 a\nfree a\n');

  test('has its layout stated in the report, in JSON and by convert', () => {
    expect(heapsim(['replay', path]).stdout).toContain("Layout: --fields 'op size id'\n");
    const { results } = JSON.parse(heapsim(['compare', path, '--format', 'json']).stdout);
    expect(results[0].input.fields).toBe('op size id');
    expect(heapsim(['convert', path]).stderr).toContain("read as --fields 'op size id'");
  });

  test('is read as --fields says, from standard input too', () => {
    const input = '7 malloc 24 1\n';
    const { stdout } = heapsim(['convert', '-', '--fields', 'thread op size id'], { input });
    expect(stdout).toBe('T7 malloc 1 24\n');
  });
});

test('a file without threads gets a warning only under a policy with arenas', () => {
  const stderrUnder = (policy: string) => heapsim(['replay', HEAPTRACK, '-p', policy]).stderr;
  expect(stderrUnder('glibc')).toMatch(/heaptrack files have no threads.* glibc/);
  expect(stderrUnder('first-fit')).toBe('');
});

test('a missing mtrace log gets the hint about the preload', () => {
  const stderrOf = (name: string) => heapsim(['replay', scratch.path(name)]).stderr;
  expect(stderrOf('app.mtrace')).toMatch(/no such file[^]*LD_PRELOAD=libc_malloc_debug/);
  expect(stderrOf('app.txt')).not.toMatch(/LD_PRELOAD/);
});
