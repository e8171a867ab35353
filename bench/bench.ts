// npm run bench [-- PART...]: whole processes, timed in turn on the same files.

import { writeFileSync } from 'node:fs';
import { sumOf } from '../src/base/statistics.ts';
import { grouped } from '../src/base/text.ts';
import { BUILT_IN } from '../src/policies/built-in.ts';
import { bytesText, secondsText } from '../src/report/units.ts';
import type { Result } from '../src/run/results/results.ts';
import {
  cached,
  type Command,
  compiled,
  heapsim,
  medians,
  outputOf,
  print,
  printMachine,
  refalloc,
  timeOnce,
  toJson,
  tracegen,
} from './harness.ts';
import { holesTrace, LOG_FORMATS, smallRangeAs } from './inputs.ts';

const POLICIES = [...BUILT_IN.keys()];
const smallRange = () => tracegen('small-range', 100);

function ratioText(ratio: number): string {
  return ratio.toFixed(ratio < 10 ? 2 : 1);
}

/** A row of two times, and the first over the second. */
function row(name: string, ours: number, other: number): string[] {
  return [name, secondsText(ours), secondsText(other), ratioText(ours / other)];
}

function peakMemory([node, ...args]: Command): number {
  const reporter = cached('report-memory.cjs', (path) => {
    writeFileSync(path, "process.on('exit', () => console.log(process.resourceUsage().maxRSS));");
  });
  return (
    1024 *
    Number(
      outputOf([node, '--require', reporter, ...args])
        .trim()
        .split('\n')
        .at(-1),
    )
  );
}

const PARTS: Record<string, () => void> = {
  reference() {
    const cases = [
      ['small-range', 100, 'sbrk-first-fit'],
      ['small-range', 100, 'sbrk-best-fit'],
      ['large-range', 50, 'sbrk-first-fit'],
      ['large-range', 50, 'sbrk-best-fit'],
    ] as const;
    const rows = cases.map(([workload, rounds, policy]) => {
      const trace = tracegen(workload, rounds);
      const [ours, theirs] = medians([toJson(trace, policy), refalloc(policy, trace)]);
      return [workload, policy, secondsText(ours), secondsText(theirs), ratioText(theirs / ours)];
    });
    print(
      'Against the reference',
      ['workload', 'policy', 'heapsim', 'reference', 'times faster'],
      rows,
      2,
    );
  },

  policies() {
    const rows = POLICIES.map((policy) => {
      const [ours, libc] = medians(
        [toJson(smallRange(), policy), refalloc('libc', smallRange())],
        7,
      );
      return row(policy, ours, libc);
    });
    print('Each policy on small-range', ['policy', 'heapsim', 'refalloc libc', 'ratio'], rows);
  },

  commands() {
    const equalSize = tracegen('equal-size', 100);
    const [log, referenceLog] = medians([
      heapsim('replay', equalSize, '--policy', 'sbrk-first-fit'),
      refalloc('sbrk-first-fit', equalSize, '--debug'),
    ]);
    const [tiny, node] = medians(
      [heapsim('replay', 'traces/debug-example.txt'), [process.execPath, '-e', '0']],
      41,
    );
    const [together, ...apart] = medians(
      [
        heapsim('compare', smallRange(), '--format', 'json'),
        ...POLICIES.map((policy) => toJson(smallRange(), policy)),
      ],
      3,
    );
    const plain = toJson(smallRange());
    const [withPage, without] = medians([
      [...plain, '--html', cached('report.html', () => {})],
      plain,
    ]);
    print(
      'Commands',
      ['work', 'heapsim', 'the other', 'ratio'],
      [
        row("DEBUG log of equal-size, against the reference's", log, referenceLog),
        row('a four-line trace, against node -e 0', tiny, node),
        row('compare of all policies, against their replays', together, sumOf(apart, Number)),
        row('replay of small-range with --html, against without', withPage, without),
      ],
    );
  },

  tuning() {
    const traces = [
      ['small-range', 50],
      ['mixed', 1_000_000],
      ['large-range', 50],
    ] as const;
    const rows = traces.map(([workload, length]) => {
      const trace = tracegen(workload, length);
      const tune = heapsim('tune', trace, '--budget', '40', '--no-measure', '--format', 'json');
      const { tuning } = JSON.parse(outputOf(tune)) as { tuning: { tried: number } };
      const [search, replay] = medians([tune, toJson(trace, 'glibc')]);
      return row(`${workload}, ${tuning.tried} settings`, search, replay);
    });
    print('Tuning', ['a million calls under glibc', 'tune', 'one replay', 'ratio'], rows);
  },

  why() {
    const programs: [name: string, command: Command][] = [
      ['leaky.cpp', [compiled('leaky', 'test/reference/leaky.cpp'), '80']],
      ['bloat arenas', [compiled('bloat'), 'arenas']],
      ['bloat fastbins', [compiled('bloat'), 'fastbins']],
      ['sqlite3', ['sqlite3', ':memory:', '.read test/reference/shrinking.sql']],
    ];
    const rows = programs.map(([name, command]) => {
      const trace = cached(`${name}.gz`, (path) =>
        timeOnce(heapsim('record', '-o', path, '--', ...command)),
      );
      const why = heapsim('why', trace, '--no-measure', '--format', 'json');
      const { replays } = JSON.parse(outputOf(why)) as { replays: number };
      const { results } = JSON.parse(outputOf(toJson(trace, 'glibc'))) as { results: Result[] };
      const [ours, replay] = medians([why, toJson(trace, 'glibc')]);
      return row(`${name}: ${grouped(results[0].end.ops)} calls, ${replays} changes`, ours, replay);
    });
    print('Why', ['recording, with stacks', 'why', 'one replay', 'ratio'], rows);
  },

  libraries() {
    const traces = [
      ['small-range', tracegen('small-range', 50)],
      ['large-range', tracegen('large-range', 50)],
      ['mixed', tracegen('mixed', 1_000_000)],
    ];
    const libraries = ['jemalloc', 'tcmalloc', 'mimalloc', 'musl'];
    const rows = traces.map(([name, trace]) => {
      const [model, ...real] = medians(['glibc', ...libraries].map((one) => toJson(trace, one)));
      return [name, secondsText(model), ...real.map((seconds) => ratioText(seconds / model))];
    });
    print(
      'Real allocators, over the glibc model',
      ['a million calls', 'glibc', ...libraries],
      rows,
    );
  },

  sizing() {
    const traces = [
      ['traces/cc1.txt.gz'],
      ['random'],
      ['small-range', '--rounds', '4'],
      ['large-range', '--rounds', '4'],
    ];
    const rows = traces.map((trace) => {
      const [all] = medians([heapsim('size', ...trace, '--format', 'json')], 3);
      return [trace.join(' '), secondsText(all)];
    });
    print('heapsim size', ['about 100,000 calls', 'all policies'], rows);
  },

  native() {
    const [own, builtIn] = medians(
      [toJson(smallRange(), 'bench/size-classes.c'), toJson(smallRange())],
      7,
    );
    print(
      'An allocator in C',
      ['small-range', 'in C, checked', 'first-fit, unchecked', 'ratio'],
      [row('bench/size-classes.c', own, builtIn)],
    );
  },

  races() {
    const rows = ['cs3650/mymalloc.c', 'threads/arenas.c', 'threads/guarded.cpp'].map((name) => {
      const check = heapsim('check', `test/native/allocators/${name}`);
      const [searched, skipped] = medians([check, [...check, '--no-threads']]);
      return row(name, searched, skipped);
    });
    print('The search for races', ['check', 'with it', 'with --no-threads', 'ratio'], rows);
  },

  length() {
    const commands = [toJson(tracegen('small-range', 1000)), toJson(smallRange())];
    const [long, short] = medians(commands, 3);
    const [more, less] = commands.map(peakMemory);
    print(
      'Ten times the calls',
      ['first-fit on small-range', '20 million calls', '2 million', 'ratio'],
      [
        row('time', long, short),
        ['peak memory', bytesText(more), bytesText(less), ratioText(more / less)],
      ],
    );
  },

  crowd() {
    const rows = [800_000, 1_700_000].map((blocks) => {
      const trace = cached(`crowd-${blocks}.txt`, (path) =>
        writeFileSync(
          path,
          Array.from({ length: blocks }, (_, id) => `malloc ${id} 100\n`).join(''),
        ),
      );
      const commands = [heapsim('compare', trace, '--format', 'json'), toJson(trace, 'buddy')];
      return [grouped(blocks), ...commands.map((command) => bytesText(peakMemory(command)))];
    });
    print(
      'Many live blocks',
      ['live blocks', 'compare of all policies', 'replay under buddy'],
      rows,
    );
  },

  holes() {
    const traces = [1_000_000, 10_000].map((holes) => holesTrace(holes, 6_000_000));
    const rows = POLICIES.map((policy) => {
      const [many, few] = medians(
        traces.map((trace) => toJson(trace, policy)),
        3,
      );
      return row(policy, many, few);
    });
    print('A million free blocks', ['policy', 'a million', 'ten thousand', 'ratio'], rows);
  },

  recording() {
    const loop = compiled('loop', 'bench/loop.c');
    const output = (name: string) => cached(name, () => {});
    const record = (...flags: string[]) =>
      heapsim('record', '-o', output('loop.txt.gz'), ...flags, '--', loop);
    const [stacks, none, heaptrack] = medians(
      [record(), record('--no-stacks'), ['heaptrack', '-o', output('heaptrack'), loop]],
      15,
    );
    const fallback = ['env', 'HEAPSIM_LIBUNWIND=none', ...record()];
    print(
      'Recording',
      ['bench/loop.c', 'record', 'heaptrack', 'ratio'],
      [
        row('stacks from libunwind', stacks, heaptrack),
        row("stacks from glibc's backtrace", medians([fallback], 3)[0], heaptrack),
        row('--no-stacks', none, heaptrack),
      ],
    );
  },

  formats() {
    const rows = Object.keys(LOG_FORMATS).map((format) => {
      const [theirs, ours] = medians([
        toJson(smallRangeAs(format), 'arena'),
        toJson(smallRange(), 'arena'),
      ]);
      return row(format, theirs, ours);
    });
    print('Formats', ['small-range under arena', 'this format', "heapsim's", 'ratio'], rows);
  },
};

const chosen = process.argv.slice(2);
if (!chosen.every((name) => name in PARTS)) {
  console.error(`The parts are: ${Object.keys(PARTS).join(', ')}.`);
  process.exit(2);
}
printMachine();
for (const name of chosen.length > 0 ? chosen : Object.keys(PARTS)) PARTS[name]();
