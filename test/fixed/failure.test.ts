import { readFileSync } from 'node:fs';
import { compare, replay } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { Rand } from '../../src/trace/workloads/rand.ts';
import { heapsim, sweep } from '../support/run.ts';
import { BREAK, workbench } from '../support/traces.ts';
import { HEAP_4, SCATTER, SERIAL_LOG } from './support.ts';

const bench = workbench();
const failureOf = async (...args: Parameters<typeof bench.play>) =>
  (await bench.play(...args)).firstFailure!;
const cli = (command: string, calls: string, ...flags: string[]) =>
  heapsim([command, bench.file(calls), ...flags]);

describe('the first failure', () => {
  test('is null if every call is served', async () => {
    expect(await failureOf('tlsf', SCATTER)).toBeNull();
  });

  test('of a split heap names the fewest blocks in the way', async () => {
    // Each pair spans 4,056. That leaves 8,664 at the top, which two more pairs bring only to 16,776.
    const failure = await failureOf('tlsf', SCATTER, { fixedHeap: 57_344 });
    expect(failure).toMatchObject({
      line: 37,
      size: 17_000,
      cause: 'fragmented',
      freeBytes: 12 * 4008 + 8664,
      largestFreeBytes: 8664,
      inTheWay: { address: BREAK + 9 * 4056, bytes: 3 * 4056 + 8664, blocks: 3 },
    });
    expect(failure.inTheWay!.first.map(({ id, line, ageCalls }) => [id, line, ageCalls])).toEqual([
      ['keep9', 20, 17],
      ['keep10', 22, 15],
      ['keep11', 24, 13],
    ]);
  });

  test('under a limit counts on the room that is left', async () => {
    const failure = await failureOf('tlsf', SCATTER, { heapLimit: 57_344 });
    expect(failure).toMatchObject({ line: 37, cause: 'fragmented', inTheWay: { blocks: 3 } });
    expect(failure.refused).toEqual({ bytes: 17_008 - 480, roomBytes: 57_344 - 8 - 12 * 4096 });
  });

  test('may be that too little is free', async () => {
    expect(
      await failureOf('first-fit', 'malloc a 500; malloc b 493', { fixedHeap: 1024 }),
    ).toMatchObject({
      line: 2,
      cause: 'exhausted',
      neededBytes: 509,
      freeBytes: 508,
      inTheWay: null,
    });
  });

  test("may be tlsf's rounding", async () => {
    expect(await failureOf('tlsf', 'malloc a 8100', { fixedHeap: 8192 })).toMatchObject({
      cause: 'not-found',
      neededBytes: 8112,
      soughtBytes: 8192,
      largestFreeBytes: 8184,
    });
  });

  test('has no block in the way if free neighbours were not merged', async () => {
    const calls = 'malloc a 484; malloc b 484; free a; free b; malloc c 900';
    const { inTheWay } = await failureOf('first-fit:coalesce=off', calls, { fixedHeap: 1000 });
    expect(inTheWay).toEqual({ address: BREAK, bytes: 1000, blocks: 0, first: [] });
  });

  test("of a realloc does not count on the block's own bytes", async () => {
    // Free 200, a 100, free 200, b 100, c 100, free 200.
    const sizes = { x: 200, a: 100, y: 200, b: 100, c: 100 };
    const made = Object.entries(sizes).map(([id, span]) => `malloc ${id} ${span - 16}`);
    const calls = [...made, 'free x', 'free y', 'realloc a 450'].join('; ');
    const { inTheWay } = await failureOf('first-fit', calls, { fixedHeap: 900 });
    expect(inTheWay!.first.map(({ id }) => id)).toEqual(['b', 'c']);
  });

  sweep([1, 2, 3, 4, 5, 6])(
    'fails no more once just those blocks are freed (seed %i)',
    async (seed) => {
      const rand = new Rand(seed);
      const ids = Array.from({ length: 40 }, (_, at) => `b${at}`);
      const freed = ids.filter(() => rand.below(5) < 3);
      const start = [
        ...ids.map((id) => `malloc ${id} ${1 + rand.below(900)}`),
        ...freed.map((id) => `free ${id}`),
      ];
      const live = ids.filter((id) => !freed.includes(id));
      const last = seed % 2 === 0 ? 'memalign want 64 5000' : 'malloc want 6000';
      for (const policy of [
        'best-fit',
        HEAP_4,
        'implicit',
        'segregated',
        'tlsf:index=payload',
        'buddy',
      ]) {
        const grown = await bench.play(policy, start.join('; '), { fixedHeap: 2 ** 16 });
        const fixedHeap = Math.max(...grown.addresses) - BREAK + 1100;
        const after = (gone: string[]) =>
          bench.play(policy, [...start, ...gone.map((id) => `free ${id}`), last].join('; '), {
            fixedHeap,
          });
        const { cause, inTheWay } = (await after([])).firstFailure!;
        expect(cause, policy).toBe('fragmented');
        expect((await after(inTheWay!.first.map(({ id }) => id))).end.failed, policy).toBe(0);

        const { addresses } = await after([]);
        const inOrder = live.toSorted(
          (a, b) => addresses[ids.indexOf(a)] - addresses[ids.indexOf(b)],
        );
        for (let from = 0; from < live.length; from++) {
          const fewer = inOrder.slice(from, from + inTheWay!.blocks - 1);
          expect((await after(fewer)).end.failed, `${policy} ${fewer.join(' ')}`).toBe(1);
        }
      }
    },
  );

  test('has its call site, and those of the blocks in the way', () => {
    const frames = [
      '#@ frame 1 {"function":"on_packet","file":"net.c","line":12}',
      '#@ stack 1 1',
      '#@ frame 2 {"function":"remember","file":"log.c","line":5}',
      '#@ stack 2 2',
    ];
    const calls = ['T0 malloc a 384', 'T0 malloc b 184 #@2', 'T0 free a', 'T0 malloc c 500 #@1'];
    const { stdout } = cli(
      'replay',
      [...frames, ...calls].join('; '),
      '--fixed-heap',
      '1000',
      '--no-debug',
    );
    expect(stdout).toContain('The call from on_packet (net.c:12) asks for 500 bytes');
    expect(stdout).toMatch(/^ +6 +b +184 +2 +remember \(log\.c:5\)/m);
  });

  test('leads the report, which has a drawing and says nothing of pages', () => {
    const page = bench.path('failure.html');
    const flags = ['-p', 'tlsf', '--fixed-heap', '56K', '--no-debug', '--full', '--html', page];
    const { stdout, status } = cli('replay', SCATTER, ...flags);
    expect(status).toBe(0);
    expect(stdout).toMatch(/^Line 37 FAILED: enough is free, but split up\n/);
    // A cell has 896 bytes. The run starts in cell 40, and its blocks lie in cells 45, 49 and 54.
    expect(stdout).toMatch(/^ {2}[·░]{41}─{4}X─{3}X─{4}X─{8}░$/m);
    expect(stdout).not.toMatch(/resident|RSS|pages_|pin pages/i);
    const html = readFileSync(page, 'utf8').replace(/<(script|style)[^]*?<\/\1>/g, '');
    expect(html).toMatch(/<article><div class="tables"><section class="panel"><h3>Line 37 FAILED/);
    expect(html.match(/<i class="lit">/g)).toHaveLength(3);
    expect(html).not.toMatch(/resident|RSS/i);
  });

  test('is in the DEBUG log, where --expect does not ask for it', () => {
    const flags = ['--fixed-heap', '4K'];
    const { stdout } = cli('replay', 'malloc a 5000; malloc b 10', ...flags);
    const line = 'DEBUG: malloc: request of size 5000 failed - returning NULL\n';
    expect(stdout).toContain(`DEBUG: Malloc 5000 bytes\n${line}DEBUG: Malloc 10 bytes`);
    for (const log of [stdout, stdout.replace(line, '')]) {
      const expected = bench.write('expected.log', log);
      expect(
        cli('replay', 'malloc a 5000; malloc b 10', ...flags, '--expect', expected).status,
      ).toBe(0);
    }
  });

  test.for([
    ['firstFailure.line>0', '8K', 1],
    ['firstFailure.line>0', '16K', 0],
    ['firstFailure.cause=fragmented', '8K', 1],
    ['firstFailure.cause!=fragmented', '8K', 0],
    ['firstFailure.largestFreeBytes<3K', '8K', 1],
    ['firstFailure.cause=split', '8K', 2],
    ['firstFailure>0', '8K', 2],
  ] as const)('--fail-if %s in %s exits with %i', ([condition, heap, status]) => {
    expect(cli('replay', SERIAL_LOG, '--fixed-heap', heap, '--fail-if', condition).status).toBe(
      status,
    );
  });

  test.for(['replay', 'compare'])('ends each row of the CSV of %s', (command) => {
    const { stdout } = cli(
      command,
      SERIAL_LOG,
      '-p',
      'tlsf',
      '--fixed-heap',
      '8K',
      '--format',
      'csv',
    );
    expect(stdout).toMatch(/^.*,firstFailureLine,firstFailureCause\n(.*,7,fragmented\n)+$/);
  });

  test('of each policy leads a comparison', () => {
    const { stdout } = cli(
      'compare',
      SCATTER,
      '--policies',
      'tlsf,first-fit',
      '--fixed-heap',
      '56K',
    );
    expect(stdout).toMatch(/^First failures\n[^]*^tlsf +37 +17,000 +56,760 +8,664 +fragmented/m);
    expect(stdout).not.toMatch(/RSS|pages/);
  });
});

describe('a call that failed in a log', () => {
  const tried = (served: boolean) => ({
    tried: 1,
    served: Number(served),
    first: [{ line: 7, size: 5000, served }],
  });

  test('is explained if the policy fails it too, and is in no count', async () => {
    const { firstFailure, loggedFailures, end, input } = await bench.play(HEAP_4, SERIAL_LOG, {
      fixedHeap: 8192,
    });
    expect(loggedFailures).toEqual(tried(false));
    expect(firstFailure).toMatchObject({
      line: 7,
      size: 5000,
      isFromLog: true,
      cause: 'fragmented',
      freeBytes: 8192 - 16 - 2 * 56,
      largestFreeBytes: 3016,
      inTheWay: { first: [{ id: '0x20001bc8', line: 2 }] },
    });
    expect(end).toMatchObject({ ops: 6, failed: 0, line: 6 });
    expect(input.notes).toMatchObject([{ kind: 'failed-call', count: 1 }]);
  });

  test('changes no figure of any policy', async () => {
    const more = 'malloc(100) = 0x20001008';
    const figures = async (log: string) =>
      (await compare(bench.file(log))).map(({ peak, end, timing }) => [
        peak,
        end,
        timing.modelledSeconds,
      ]);
    const without = SERIAL_LOG.replace('malloc(5000) = 0x0', '');
    expect(await figures(`${SERIAL_LOG}; ${more}`)).toEqual(await figures(`${without}; ${more}`));
  });

  test('may lack its newline, unless it could be the start of a padded address', async () => {
    const log = SERIAL_LOG.replaceAll('; ', '\n');
    const plain = await replay(bench.write('plain.log', log));
    expect(plain.loggedFailures).toEqual(tried(true));
    const padded = await replay(bench.write('padded.log', log.replaceAll('0x2', '0x0002')));
    expect(padded.input.notes).toMatchObject([{ kind: 'cut-line' }]);
  });

  test('keeps its own call site when converted', async () => {
    const lines = [
      '= Start',
      '@ ./app:[0x401145] + 0x1000 0x100',
      '@ ./app:[0x401165] + (nil) 0x2000',
    ];
    const converted = bench.path('sites.txt');
    heapsim(['convert', bench.file(lines.join('; ')), '-o', converted]);
    const { firstFailure } = await replay(converted, { fixedHeap: 4096 });
    // A frame is one byte before the return address.
    expect(firstFailure).toMatchObject({ size: 0x2000, frames: [{ offset: 0x401165 - 1 }] });
  });

  test('may have its result on the next line', async () => {
    const made = (size: number, result: string) =>
      `lv_malloc: allocating ${size} bytes; lv_malloc: ${result}`;
    const log = [
      made(3000, 'allocated at 0x20001008'),
      made(40, 'allocated at 0x20001bc8'),
      'lv_free: freeing 0x20001008',
      'lv_free: freeing 0x20001bc8',
      made(5000, "couldn't allocate memory (5000 bytes)"),
    ];
    const { loggedFailures } = await bench.play('tlsf', log.join('; '));
    expect(loggedFailures).toMatchObject({ tried: 1, first: [{ size: 5000 }] });
  });

  test('with no size is said not to have been tried', () => {
    const log = SERIAL_LOG.replace('malloc(5000) = 0x0', 'malloc failed');
    for (const { stdout } of [cli('replay', log), cli('size', log, '--policies', 'tlsf')])
      expect(stdout).toContain('1 failed call was not tried');
  });

  test('has a verdict for each policy in a comparison', () => {
    const { stdout } = cli('compare', SERIAL_LOG, '--fixed-heap', '10K');
    expect(stdout).toContain('12 of 13 policies would not have served the call');
    expect(stdout).toContain('buddy would have served the call');
  });

  test('is said to be served, also from a pipe', () => {
    const input = `${SERIAL_LOG.replaceAll('; ', '\n')}\n`;
    const { stdout } = heapsim(['replay', '-', '--fixed-heap', '16K', '--no-debug'], { input });
    expect(stdout).toMatch(
      /^1 call failed in the log\nfirst-fit would have served line 7 \(5,000 bytes\)/,
    );
  });

  test.for([
    'malloc(5000) = NULL',
    'malloc(5000) failed',
    'calloc(50, 100) = (nil)',
    'malloc of 5000 bytes failed',
  ])('may be written "%s"', async (line) => {
    const log = SERIAL_LOG.replace('malloc(5000) = 0x0', line);
    expect((await bench.play('buddy', log, { fixedHeap: 2 ** 15 })).loggedFailures).toEqual(
      tried(true),
    );
  });

  test.for([
    'malloc(0) = NULL',
    'malloc(18446744073709551615) = NULL',
    'malloc failed with error 12',
  ])('is not tried if it is "%s"', async (line) => {
    const log = SERIAL_LOG.replace('malloc(5000) = 0x0', line);
    expect((await bench.play('tlsf', log, { fixedHeap: 8192 })).loggedFailures?.tried ?? 0).toBe(0);
  });

  test('is tried as the call that it was, and holds no memory afterwards, also once converted', async () => {
    const log = bench.file(
      [
        'malloc(3000) = 0x20001008',
        // Only by growing in place do 6,000 bytes fit.
        'realloc(0x20001008, 6000) = NULL',
        'malloc(6000) = NULL',
        'malloc(4000) = NULL',
        'malloc(4000) = NULL',
        'memalign(4096, 4000) = NULL',
        'free(0x20001008)',
      ].join('; '),
    );
    const converted = bench.path('converted.txt');
    expect(heapsim(['convert', log, '-o', converted]).status).toBe(0);
    for (const path of [log, converted]) {
      const { loggedFailures } = await replay(path, { policy: 'tlsf', fixedHeap: 8192 });
      expect(loggedFailures!.first.map(({ served }) => served)).toEqual([
        true,
        false,
        true,
        true,
        false,
      ]);
    }
  });
});
