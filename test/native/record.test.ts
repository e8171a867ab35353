import { spawn, spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test, type TestContext } from 'vitest';
import { CALLOC, FREE, MALLOC, MEMALIGN, REALLOC } from '../../src/trace/batch.ts';
import { openTrace } from '../../src/trace/open/open.ts';
import { BIN, heapsim, LONG, ROOT, run, scratchFolder, sweep } from '../support/run.ts';
import { compile, needs, needsTool } from '../support/tools.ts';
import { needsLibrary, needsLinux } from './needs.ts';

const scratch = scratchFolder();
const SOURCE = 'test/native/programs/subject.c';
const FLAGS = ['-O0', '-fno-builtin', '-pthread'];

function subject(context: TestContext, name = 'subject', flags: string[] = []) {
  needsLinux(context);
  return compile(context, SOURCE, scratch.path(name), [...FLAGS, ...flags]);
}

function script(name: string, text: string) {
  fs.chmodSync(scratch.write(name, text), 0o755);
  return scratch.path(name);
}

function record(command: string[], { env, ...options }: SpawnSyncOptions = {}, name = 'out.txt') {
  const folder = fs.mkdtempSync(scratch.path('run-'));
  const output = join(folder, name);
  const result = spawnSync(process.execPath, [BIN, 'record', '-o', output, '--', ...command], {
    ...options,
    env: { ...process.env, ...env },
    encoding: 'utf8',
  });
  return { ...result, output, files: fs.readdirSync(folder).map((file) => join(folder, file)) };
}

function calls(path: string) {
  const lines = fs.readFileSync(path, 'utf8').split('\n');
  return lines
    .filter((line) => line && !line.startsWith('#'))
    .map((line) => line.replace(/ #@\d+$/, ''));
}

/** Reads a trace strictly: an unknown free or a second allocation of a live id would throw. */
async function tally(path: string) {
  const trace = await openTrace(path);
  const sum = { allocs: 0, frees: 0, bytes: 0 };
  const live = new Set<number>();
  for await (const { length, op, slot, size } of trace.batches()) {
    for (let at = 0; at < length; at++) {
      // As valgrind counts: a realloc is a free and an allocation.
      if ((op[at] === FREE || op[at] === REALLOC) && live.delete(slot[at])) sum.frees++;
      if (![MALLOC, CALLOC, REALLOC, MEMALIGN].includes(op[at])) continue;
      live.add(slot[at]);
      sum.allocs++;
      sum.bytes += size[at];
    }
  }
  expect(trace.notes).toEqual([]);
  return { ...sum, threads: trace.threads.length };
}

async function expectClean({ status, stderr, files }: ReturnType<typeof record>) {
  expect(stderr).toMatch(/^(heapsim: wrote .*\n)+$/);
  expect(status).toBe(0);
  for (const file of files) expect((await tally(file)).allocs).toBeGreaterThan(0);
}

describe('what is recorded', () => {
  test('every kind of call is there, and failed ones are not', (context) => {
    const { output, status, stderr } = record([subject(context), 'every-call']);
    const page = run('getconf', ['PAGESIZE']).stdout.trim();
    expect(status).toBe(0);
    expect(calls(output)).toEqual([
      'T0 malloc 1 10',
      'T0 calloc 2 3 7',
      'T0 realloc 1 5000',
      'T0 realloc 2 90',
      'T0 memalign 3 64 11',
      'T0 memalign 4 128 256',
      'T0 memalign 5 64 12',
      `T0 memalign 6 ${page} 13`,
      `T0 memalign 7 ${page} ${page}`,
      'T0 free 1',
      'T0 free 2',
      'T0 realloc 2 15',
    ]);
    expect(stderr).toContain(`wrote ${output}: 12 calls by `);
  });

  sweep(['', 'libjemalloc.so.2', 'libtcmalloc_minimal.so.4'])(
    'C++ new and delete are seen, and bad_alloc is thrown, with LD_PRELOAD=%s',
    async (LD_PRELOAD, context) => {
      needsLinux(context);
      if (LD_PRELOAD) needsLibrary(context, LD_PRELOAD);
      const program = scratch.path('operators');
      const source = 'test/native/programs/operators.cpp';
      if (!fs.existsSync(program)) {
        run(needsTool(context, 'g++'), ['-std=c++17', '-o', program, source]);
      }
      const { output, status } = record([program], { env: { LD_PRELOAD } });
      expect(status).toBe(0);
      const text = calls(output).join('\n');
      for (const call of ['malloc 1001', 'malloc 1002', 'memalign 256 512', 'malloc 1003']) {
        expect(text).toMatch(RegExp(`${call.replace(' ', ' (\\d+) ')}\nT0 free \\1\\b`));
      }
      await tally(output);
    },
  );

  test("a thread's exit comes after what its destructors free", (context) => {
    const lines = calls(record([subject(context), 'destructor']).output);
    const own = lines.filter((line) => line.startsWith('T1'));
    expect(own).toEqual(['T1 malloc 2 555', 'T1 free 2', 'T1 exit']);
  });

  test('a fork starts with the blocks it inherits, and an exec starts afresh', (context) => {
    const { output, files, stderr } = record([subject(context), 'family']);
    const [fork, exec] = files
      .filter((file) => file !== output)
      .map(calls)
      .toSorted((a, b) => a.length - b.length);
    expect(files).toHaveLength(3);
    expect(calls(output)).toHaveLength(6);
    expect(fork).toEqual(['T0 malloc 1 100', 'T0 malloc 2 300', 'mark fork', 'T0 free 1']);
    expect(exec).toHaveLength(20_000);
    expect(stderr).toMatch(/out\.subject\.\d+\.txt: 1 call by a fork of /);
  });

  test(
    'a fork without handlers, beside a busy thread, neither hangs nor mixes logs',
    LONG,
    async (context) => {
      const result = record([subject(context), 'fork-beside-thread']);
      expect(result.files).toHaveLength(21);
      expect(result.stderr).toContain('wrote 9 more traces');
      await expectClean(result);
    },
  );

  test('the output goes to the program that a wrapper script runs last', (context) => {
    const wrapper = script('wrapper', `#!/bin/sh\nexec ${subject(context)} churn\n`);
    const { output } = record([wrapper], {}, 'out.txt.gz');
    const lines = gunzipSync(fs.readFileSync(output)).toString().trimEnd().split('\n');
    expect(lines[0]).toBe(`# Recorded by heapsim: ${subject(context)} churn`);
    expect(lines.filter((line) => line.startsWith('T0 '))).toHaveLength(20_000);
  });

  test('a command too long for the first line is seen to be cut', (context) => {
    const program = subject(context);
    const { output } = record([program, 'churn', 'x'.repeat(3000)]);
    const kept = `${program} churn ${'x'.repeat(3000)}`.slice(0, 2045);
    expect(fs.readFileSync(output, 'utf8').split('\n')[0]).toBe(
      `# Recorded by heapsim: ${kept}...`,
    );
  });

  test('an argument cannot add lines to the trace', (context) => {
    const { output, stderr } = record([subject(context), 'churn', '\nT0 free 9\x1b[2J']);
    expect(calls(output)).toHaveLength(20_000);
    expect(stderr).not.toContain('\x1b');
  });
});

describe('real programs replay with no unknown free and no late release', () => {
  test('ls', async (context) => {
    needsLinux(context);
    await expectClean(record([needsTool(context, 'ls'), '-lR', join(ROOT, 'src')]));
  });

  test('perl', LONG, async (context) => {
    needsLinux(context);
    const program = 'my %h; $h{$_ % 999} .= "x" x ($_ % 50) for 1..50000; fork ? wait : undef %h';
    await expectClean(record([needsTool(context, 'perl'), '-e', program]));
  });

  test('gcc, with a trace for cc1 and for as', LONG, async (context) => {
    needsLinux(context);
    const args = ['-w', '-c', join(ROOT, SOURCE), '-o', scratch.path('subject.o')];
    const result = record([needsTool(context, 'gcc'), ...args]);
    expect(result.files.join(' ')).toMatch(/out\.as\.\d+\.txt .*out\.cc1\.\d+\.txt/);
    await expectClean(result);
  });

  test("eight threads that free each other's blocks", LONG, async (context) => {
    // With one arena and no cache, a freed address goes to another thread at once.
    const GLIBC_TUNABLES = 'glibc.malloc.arena_max=1:glibc.malloc.tcache_count=0';
    const result = record([subject(context), 'threads'], { env: { GLIBC_TUNABLES } });
    await expectClean(result);
    const lines = calls(result.output);
    const count = (call: string) => lines.filter((line) => line.includes(call)).length;
    expect(['malloc', 'realloc', 'exit'].map(count)).toEqual([160_000, 80_000, 8]);
    expect((await tally(result.output)).threads).toBe(9);
  });

  test("a deterministic program's counts equal valgrind's", LONG, async (context) => {
    needsLinux(context);
    const command = [needsTool(context, 'ls'), '-lRn', join(ROOT, 'src')];
    const env = { ...process.env, LC_ALL: 'C', TZ: 'UTC' };
    const valgrind = needsTool(context, 'valgrind');
    const { stderr } = run(valgrind, ['--run-libc-freeres=no', ...command], { env });
    const usage = /usage: (\d+) allocs (\d+) frees (\d+) bytes/.exec(stderr.replaceAll(',', ''));
    const [allocs, frees, bytes] = usage!.slice(1).map(Number);
    expect(await tally(record(command, { env }).output)).toMatchObject({ allocs, frees, bytes });
  });
});

describe('however the program ends, no call is lost and the ending passes through', () => {
  test.for([
    ['close', 0, null],
    ['_exit', 7, null],
    ['crash', 139, null],
    ['kill', null, 'SIGKILL'],
  ] as const)('%s', ([how, status, signal], context) => {
    const result = record([subject(context), how], { cwd: scratch.folder });
    expect(result).toMatchObject({ status, signal });
    expect(calls(result.output)).toHaveLength(20_000);
  });

  sweep([
    ['SIGINT', 'the process group'],
    ['SIGINT', 'heapsim'],
    ['SIGTERM', 'heapsim'],
  ] as const)('%s sent to %s', async ([signal, whom], context) => {
    const output = join(fs.mkdtempSync(scratch.path('run-')), 'out.txt');
    const args = [BIN, 'record', '-o', output, '--', subject(context), 'wait'];
    const child = spawn(process.execPath, args, { env: process.env, detached: true });
    await once(child.stdout, 'data');
    process.kill(whom === 'heapsim' ? child.pid! : -child.pid!, signal);
    expect(await once(child, 'exit')).toEqual([null, signal]);
    expect(calls(output)).toHaveLength(20_000);
  });

  test('a daemon is named, left running, and traced so far', (context) => {
    const { status, stderr, files } = record([subject(context), 'daemon']);
    const pid = Number(/pid (\d+)\) is still running/.exec(stderr)![1]);
    expect(process.kill(pid, 'SIGKILL')).toBe(true);
    expect(status).toBe(0);
    expect(files.map((file) => calls(file).length)).toEqual([7, 20_000]);
  });

  // The limits are in blocks of 512 bytes: room for 8,192 events, and then for the header alone.
  test('a log that cannot grow is a smaller ring, and loses nothing', async (context) => {
    const { output, status } = record([
      'sh',
      '-c',
      `ulimit -f 1700; exec ${subject(context)} churn`,
    ]);
    expect(status).toBe(0);
    expect(await tally(output)).toMatchObject({ allocs: 10_000, frees: 10_000 });
  });

  test('a log with no room stops the recording, not the program', (context) => {
    const { status, stdout, stderr } = record([
      'sh',
      '-c',
      `ulimit -f 100; exec ${subject(context)} churn`,
    ]);
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
    expect(stderr).toMatch(/stopped early: .*ulimit -f/);
  });

  test(
    'a kill after many laps of the ring loses no call, and the log has stayed small',
    LONG,
    async (context) => {
      const { output, signal, stdout } = record([subject(context), 'laps'], {}, 'out.txt.gz');
      expect(signal).toBe('SIGKILL');
      expect(await tally(output)).toMatchObject({ allocs: 500_000, frees: 500_000 });
      // A million calls took 32 MB.
      expect(Number(stdout)).toBeLessThan(5_000_000);
    },
  );

  test('the program goes on if heapsim is killed', async (context) => {
    const args = [BIN, 'record', '-o', scratch.path('never.txt'), subject(context), 'outlive'];
    const child = spawn(process.execPath, args, {
      env: { ...process.env, TMPDIR: fs.mkdtempSync(scratch.path('left-')) },
    });
    const [said] = await once(child.stdout, 'data');
    expect(String(said)).toBe('done\n');
  });
});

describe('a trace that cannot be whole is kept as far as it goes', () => {
  sweep([
    [0, 2],
    [7, 7],
  ])('past a limit, exit code %i becomes %i', async ([own, expected], context) => {
    const { output, status, stderr } = record([subject(context), 'far-aligned', String(own)]);
    expect(status).toBe(expected);
    expect(stderr).toContain(
      `${output} stops after 2 calls: at the next, an alignment of 2,147,483,648`,
    );
    expect(await tally(output)).toEqual({ allocs: 1, frees: 1, bytes: 77, threads: 1 });
  });

  test('an output whose folder has gone is kept in TMPDIR', (context) => {
    const [TMPDIR, folder] = [0, 1].map(() => fs.mkdtempSync(scratch.path('gone-')));
    const args = ['record', '-o', join(folder, 'a.txt'), subject(context), 'remove', folder];
    const { status, stderr } = heapsim(args, { env: { ...process.env, TMPDIR } });
    const kept = join(TMPDIR, fs.readdirSync(TMPDIR)[0], 'a.txt');
    expect(status).toBe(2);
    expect(stderr).toContain(`a.txt: no such file or folder; the trace is in ${kept}`);
    expect(calls(kept)).toEqual(['T0 malloc 1 77', 'T0 free 1']);
  });

  test("a child's trace that cannot be written does not take its parent's with it", (context) => {
    // The longer names of the other traces pass the 255 bytes that a name may have.
    const { output, status, stderr } = record([subject(context), 'family'], {}, 'n'.repeat(254));
    expect(status).toBe(2);
    expect(stderr).toContain('the name is too long');
    expect(calls(output)).toHaveLength(6);
  });

  test('logs that the command removes are not put down to static linking', (context) => {
    needsLinux(context);
    const TMPDIR = fs.mkdtempSync(scratch.path('emptied-'));
    const result = record(['sh', '-c', `exec rm -r '${TMPDIR}'/heapsim-*`], { env: { TMPDIR } });
    expect(result.stderr).toMatch(/^heapsim: logs in .* were removed; set TMPDIR .*\n$/m);
    expect(result.stderr).not.toMatch(/dynamically|: 0 calls/);
    expect(result.status).toBe(2);
  });
});

describe('the surroundings', () => {
  test('streams, further descriptors and an existing LD_PRELOAD reach the program', (context) => {
    needsLinux(context);
    const commands = 'cat; echo err >&2; echo three >&3; echo "${LD_PRELOAD##*:}"; exit 5';
    const log = fs.openSync(scratch.path('three'), 'w');
    const { stdout, stderr, status } = record(['sh', '-c', commands], {
      input: 'in\n',
      stdio: ['pipe', 'pipe', 'pipe', log],
      env: { LD_PRELOAD: 'libc.so.6' },
    });
    fs.closeSync(log);
    expect({ stdout, status }).toEqual({ stdout: 'in\nlibc.so.6\n', status: 5 });
    expect(stderr).toMatch(/^err\n/);
    expect(fs.readFileSync(scratch.path('three'), 'utf8')).toBe('three\n');
  });

  test('paths may hold spaces and colons, and no temporary file stays', LONG, (context) => {
    const TMPDIR = scratch.path('t m:p');
    fs.mkdirSync(TMPDIR);
    const env = { TMPDIR, XDG_CACHE_HOME: scratch.path('my cache:1') };
    const { output } = record([subject(context), 'churn'], { env }, 'a b:c.txt');
    expect(calls(output)).toHaveLength(20_000);
    expect(fs.readdirSync(TMPDIR)).toEqual([]);
  });

  test('a program that never allocates leaves no file, and is told so', (context) => {
    const { files, status, stderr } = record([subject(context), 'idle']);
    expect({ files, status }).toEqual({ files: [], status: 0 });
    expect(stderr).toContain('no allocation call was seen');
  });

  test('first uses at the same time share one build', LONG, async (context) => {
    const env = { ...process.env, XDG_CACHE_HOME: scratch.path('raced') };
    const runs = [1, 2, 3].map((number) => {
      const args = ['record', '-o', scratch.path(`${number}.txt`), subject(context), 'churn'];
      return once(spawn(process.execPath, [BIN, ...args], { env, stdio: 'ignore' }), 'exit');
    });
    expect((await Promise.all(runs)).map(([status]) => status)).toEqual([0, 0, 0]);
    expect(fs.readdirSync(scratch.path('raced/heapsim'))).toHaveLength(1);
  });

  test('CC is honoured, runs once, and finds nothing to warn about', LONG, (context) => {
    const log = scratch.path('compiles');
    const CC = `${script('logging-cc', `#!/bin/sh\necho ran >> ${log}\nexec cc "$@"\n`)} -Werror`;
    for (const _ of [1, 2]) expect(record([subject(context)], { env: { CC } }).status).toBe(0);
    expect(fs.readFileSync(log, 'utf8')).toBe('ran\n');
  });
});

function expectRefusal({ status, stderr, files }: ReturnType<typeof record>, message: RegExp) {
  expect(stderr).toMatch(message);
  expect({ status, files }).toEqual({ status: 2, files: [] });
}

function builtWith(context: TestContext, compiler: string, flags: string) {
  needsLinux(context);
  const program = scratch.path(`${compiler}${flags.replace(/\W+/g, '-')}`);
  const args = ['-o', program, SOURCE, ...FLAGS, ...flags.split(' ')];
  needs(context, run(needsTool(context, compiler), args).status === 0, `${compiler} ${flags}`);
  return program;
}

describe('a malloc that the recorder cannot get in front of', () => {
  sweep([
    ['address', '', 'AddressSanitizer'],
    ['address', ' -static-libasan -s', 'AddressSanitizer'],
    ['thread', '', 'ThreadSanitizer'],
    ['thread', ' -static-libtsan', 'ThreadSanitizer'],
    ['leak', ' -static-liblsan', 'LeakSanitizer'],
  ])('-fsanitize=%s%s is refused by name', ([kind, flags, name], context) => {
    const result = record([builtWith(context, 'gcc', `-fsanitize=${kind}${flags}`)]);
    expectRefusal(result, RegExp(`built with ${name}, .*\\n.* without -fsanitize=${kind}\\.`));
  });

  test.for(['', ' -static-libasan'])(
    'a sanitizer%s is named behind a wrapper',
    (flags, context) => {
      const program = builtWith(context, 'gcc', `-fsanitize=address${flags}`);
      const { stderr, status } = record(['env', program]);
      expect(stderr).toContain(`${program} is built with AddressSanitizer`);
      expect(stderr).not.toContain('dynamically');
      expect(status).not.toBe(0);
    },
  );

  test('the undefined-behaviour sanitizer is no obstacle', LONG, (context) => {
    const { output, status } = record([builtWith(context, 'gcc', '-fsanitize=undefined')]);
    expect(status).toBe(0);
    expect(calls(output).filter((line) => line.endsWith(' 77'))).toHaveLength(10_000);
  });

  test("a program's own malloc is named, and no trace is a failure", (context) => {
    const program = subject(context, 'own', [join(ROOT, 'test/native/programs/student.c')]);
    expectRefusal(record([program]), /own has a malloc of its own linked in.*\nLink it without/);
  });

  test("what a program's own malloc passes on is recorded, with a warning", LONG, (context) => {
    const source = scratch.write(
      'passing.c',
      '#include <stdlib.h>\nvoid *malloc(size_t size) { return calloc(1, size); }',
    );
    const { output, status, stderr } = record([subject(context, 'passing', [source])]);
    expect(status).toBe(0);
    expect(stderr).toMatch(/warning: .*passing has a malloc of its own/);
    expect(calls(output).slice(0, 2)).toEqual(['T0 calloc 1 1 77', 'T0 free 1']);
  });
});

describe('refusals', () => {
  test('a command that is missing, or cannot run', (context) => {
    needsLinux(context);
    expectRefusal(record(['no-such-program']), /no-such-program: command not found/);
    expectRefusal(record([scratch.write('plain', 'x')]), /not executable/);
    expectRefusal(record([script('orphan', '#!/no/such/sh\n')]), /interpreter .* is missing/);
  });

  test('a static binary, also as an interpreter', (context) => {
    const program = subject(context, 'static', ['-static']);
    expectRefusal(record([program]), /statically linked/);
    expectRefusal(record([script('on-static', `#!${program}\n`)]), /statically linked/);
  });

  test("another user's setuid program", (context) => {
    const program = subject(context, 'setuid');
    if (process.getuid?.() !== 0) context.skip('needs root, to give a file away');
    fs.chownSync(program, 65_534, 65_534);
    fs.chmodSync(program, 0o4755);
    expectRefusal(record([program]), /setuid/);
  });

  test('a missing or failing compiler', (context) => {
    const program = subject(context);
    const env = { PATH: scratch.folder, CC: '' };
    expectRefusal(record([program], { env }), /needs a C compiler[^]*apt install gcc/);
    expectRefusal(record([program], { env: { CC: 'false' } }), /could not build/);
  });

  test("a command's own -o, when -- is forgotten", () => {
    const [first, second] = [scratch.path('first'), scratch.path('second')];
    const { status, stderr } = heapsim(['record', '-o', first, 'sort', '-o', second], {
      env: process.env,
    });
    expect(stderr).toContain('Put -- before the command');
    expect([status, fs.existsSync(second)]).toEqual([2, false]);
  });

  test('another operating system', () => {
    const preload = scratch.write(
      'darwin.cjs',
      "Object.defineProperty(process, 'platform', { value: 'darwin' });",
    );
    const env = { NODE_OPTIONS: `--require "${preload}"` };
    expectRefusal(record(['ls'], { env }), /only on Linux, and this is darwin/);
  });

  test("an output that cannot be written, or is the command's input, before the run", (context) => {
    needsLinux(context);
    const input = scratch.write('input.txt', 'precious');
    for (const output of [scratch.path('no/folder.txt'), input, '-']) {
      const result = heapsim(['record', '-o', output, '--', 'cat', input], { env: process.env });
      expect(result).toMatchObject({ status: 2, stdout: '' });
    }
    expect(fs.readFileSync(input, 'utf8')).toBe('precious');
  });
});
