import { beforeEach, describe, expect, test } from 'vitest';
import { needsLinux } from '../needs.ts';
import { bump, cBench } from './support.ts';

const bench = cBench();
beforeEach(needsLinux);
const [KiB, MiB] = [2 ** 10, 2 ** 20];

const json = (...args: string[]) => JSON.parse(bench.heapsim([...args, '--format=json']).stdout);
const measure = (trace: string, file: string) =>
  json('measure', trace, `--allocators=${file}`, '--repeat=1').results[0];

/** Its realloc moves every block, and then runs `damage`. */
const mover = (damage: string) =>
  bump(
    '',
    `void *myrealloc(char *old, size_t size) {
      char *block = sbrk(0);
      size_t room = block - old;
      block = mymalloc(size);
      memcpy(block, old, size < room ? size : room);
      ${damage};
      return block;
    }`,
  );

describe('check and measure agree', () => {
  test('on a realloc that damages the middle of a large block', () => {
    const file = bench.write('middle.c', mover('if (size > 200000) block[100000] = 0'));
    const trace = bench.file('malloc a 300000; realloc a 400000; free a');
    const { status, stdout, stderr } = bench.heapsim(['check', file, trace, '--format=json']);
    expect([status, JSON.parse(stdout).checks[0].fault.kind]).toEqual([1, 'lost-bytes']);
    expect(stderr).toContain('byte 100000 of the 300000 to keep is wrong');
    expect(measure(trace, file).status).toBe('corrupt');
  });

  test('that the stand-in for realloc shrinks a block in place', () => {
    // The allocator never reuses memory, so 40 moves would take 41 MB.
    const file = bench.write('bump.c', bump());
    const shrinks = Array.from({ length: 40 }, (_, at) => `realloc a ${MiB - 16 * (at + 1)}`);
    const trace = bench.file([`malloc a ${MiB}`, ...shrinks].join('; '));
    expect(json('replay', trace, '--policy', file).results[0].end.peakHeapBytes).toBe(MiB + 8);
    expect(Math.round(measure(trace, file).measuredPeakResidentBytes / MiB)).toBe(1);
  });

  test('on a malloc that overlaps the block which the stand-in for realloc is moving', async () => {
    const file = bench.write('overlap.c', bump('if (size == 666) sbrk(-50)'));
    const calls = 'malloc a 100; realloc a 666';
    // Block a takes bytes 8 to 107, and the new block starts at 108 - 50 + 8.
    await expect(bench.play(file, calls)).rejects.toMatchObject({
      kind: 'overlap',
      message: expect.stringContaining('malloc returned 0x10000042, which overlaps live block a'),
    });
    expect(measure(bench.file(calls), file)).toMatchObject({
      status: 'corrupt',
      line: 2,
      message: 'malloc returned a block that overlaps the block from line 1',
    });
  });
});

describe('the host verifies every byte up to 4 MiB, and 64 KiB at each end of a larger block', () => {
  test.for([
    [4 * MiB, 2 * MiB],
    [4 * MiB, 4 * MiB - 1],
    [5 * MiB + 3, 64 * KiB - 1],
    [5 * MiB, 5 * MiB - 64 * KiB],
    [5 * MiB + 3, 5 * MiB + 2],
  ])('in a block of %i bytes, byte %i', async ([size, byte]) => {
    // The first block starts 8 bytes into the break.
    const damage = `if (size == 666) ((char *)0x10000008)[${byte}] = 0`;
    const file = bench.write('scribble.c', bump(damage));
    await expect(bench.play(file, `malloc a ${size}; malloc b 666`)).rejects.toMatchObject({
      kind: 'changed-block',
      line: 2,
      message: expect.stringContaining(`it overwrote byte ${byte} of live block a `),
    });
  });

  test('the tail that realloc must copy', async () => {
    const file = bench.write('tail.c', mover(`block[${5 * MiB - 1}] = 0`));
    await expect(bench.play(file, 'malloc a 5M; realloc a 6M')).rejects.toThrow(
      'byte 5242879 of the 5242880 to keep is wrong',
    );
  });

  test('the tail that calloc must zero', async () => {
    const calloc = `void *mycalloc(size_t count, size_t each) {
      char *block = mymalloc(count * each);
      block[count * each - 1] = 1;
      return block;
    }`;
    await expect(
      bench.play(bench.write('dirty.c', bump('', calloc)), 'calloc a 1 5M'),
    ).rejects.toThrow('calloc did not zero byte 5242879 ');
  });

  test('the middle, after a realloc by a few bytes', async () => {
    const file = bench.write('step.c', mover('if (size == 300001) block[150000] = 0'));
    const sound = 'malloc a 300000; realloc a 300005; realloc a 299990; realloc a 5M; realloc a 1M';
    expect((await bench.play(file, sound)).end.liveBytes).toBe(MiB);
    await expect(bench.play(file, 'malloc a 300000; realloc a 300001')).rejects.toThrow(
      'it overwrote byte 150000 of live block a ',
    );
  });
});
