import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { heapsim } from '../../support/run.ts';
import { cBench, twin } from '../hosted/support.ts';

/** An allocator of allocators/threads/, with the macro that picks its lock, and some text replaced. */
export interface Variant {
  file: string;
  define?: string;
  edits?: [from: string, to: string][];
}

const LOCKED_INSERT = '  LOCK();\n  insert((struct block *)payload - 1);\n  UNLOCK();';

export const SLIPS = {
  'a lock let go between the search and the split': {
    file: 'list.c',
    edits: [['*b = *link;\n', '*b = *link;\n  UNLOCK(); // too soon\n  LOCK();\n']],
  },
  'opposite orders': {
    file: 'classes.c',
    edits: [
      [
        '  pthread_mutex_lock(&bins[b->class].lock);',
        '  pthread_mutex_lock(&pool_lock);\n  pthread_mutex_lock(&bins[b->class].lock);\n  pthread_mutex_unlock(&pool_lock);',
      ],
    ],
  },
  ABA: { file: 'stack.c', edits: [['old->tag + 1', '0']] },
  'no lock in free': { file: 'free_unlocked.c' },
  'different locks for malloc and free': {
    file: 'list.c',
    edits: [
      [
        LOCKED_INSERT,
        'static pthread_mutex_t other; pthread_mutex_lock(&other); insert((struct block *)payload - 1); pthread_mutex_unlock(&other);',
      ],
    ],
  },
  'a plain flag': { file: 'list.c', define: 'PLAIN_FLAG' },
  'set-up on first use': {
    file: 'classes.c',
    edits: [['pthread_once(&once, map_pool);', 'if (!pool) map_pool();']],
  },
  'a mutex initialized on first use': {
    file: 'list.c',
    edits: [
      [
        '  LOCK();',
        '  static int made;\n  if (!made) pthread_mutex_init(&mutex, NULL), made = 1;\n  LOCK();',
      ],
    ],
  },
  'an unguarded sbrk': {
    file: 'per_thread.c',
    edits: [
      ['pthread_mutex_lock(&break_lock);', ''],
      ['pthread_mutex_unlock(&break_lock);', ''],
    ],
  },
  'an unguarded thread destructor': {
    file: 'per_thread.c',
    edits: [
      ['pthread_mutex_lock(&orphans_lock);', ''],
      ['pthread_mutex_unlock(&orphans_lock);', ''],
    ],
  },
  'no lock at one size': {
    file: 'list.c',
    edits: [
      [
        'size = (size + 15) / 16 * 16;\n  LOCK();',
        'if (size == 2048) return grow(size) + 1;\n  size = (size + 15) / 16 * 16;\n  LOCK();',
      ],
    ],
  },
  'a write under a read lock': { file: 'list.c', define: 'RWLOCK pthread_rwlock_rdlock' },
  'an unchecked trylock': {
    file: 'list.c',
    edits: [['  LOCK();', '  pthread_mutex_trylock(&mutex);']],
  },
  'a semaphore of two': { file: 'list.c', define: 'SEMAPHORE 2' },
  'a copy after the free': {
    file: 'list.c',
    edits: [
      [
        'memcpy(new, old, old_size);\n  myfree(old);',
        'myfree(old);\n  memcpy(new, old, old_size);',
      ],
    ],
  },
  "another arena's lock": {
    file: 'arenas.c',
    edits: [['lock = &arena->lock;', 'lock = &arenas[favourite].lock;']],
  },
  'no lock, in an arena chosen by core': {
    file: 'per_thread.c',
    edits: [
      [
        'static __thread struct block *own[CLASSES];',
        'int sched_getcpu(void);\nstatic struct block *by_core[64][CLASSES];\n#define own by_core[sched_getcpu() % 64]',
      ],
      ['pthread_setspecific(key, own);', ''],
    ],
  },
  'a guard that is a temporary': {
    file: 'guarded.cpp',
    edits: [['std::scoped_lock guard(heap.lock);', 'std::scoped_lock{heap.lock};']],
  },
  'a ticket that is not taken atomically': {
    file: 'list.c',
    define: 'TICKET',
    edits: [
      [
        '  LOCK();',
        '  unsigned mine = next_ticket;\n  next_ticket = mine + 1;\n  while (now_serving != mine) continue;',
      ],
    ],
  },
} satisfies Record<string, Variant>;

export const GAP: Variant = SLIPS['a lock let go between the search and the split'];

/** Call it at the top of the file. */
export function raceBench() {
  const bench = cBench();
  let copies = 0;
  return {
    ...bench,
    /** Writes the variant in a folder of its own, with a trace that any allocator passes. */
    prepare({ file, define, edits = [] }: Variant, env: Record<string, string> = {}) {
      const cwd = bench.path(`variant-${++copies}`);
      cpSync(twin('threads'), cwd, { recursive: true });
      const write = (name: string, text: string) => writeFileSync(join(cwd, name), text);
      const read = (name: string) => readFileSync(join(cwd, name), 'utf8');
      let source = (define ? `#define ${define}\n` : '') + read(file);
      for (const [from, to] of edits) {
        expect(source).toContain(from);
        source = source.replace(from, () => to);
      }
      write(file, source);
      write('one.txt', 'malloc 1 8\n');
      const run = (...args: string[]) =>
        heapsim(args, { cwd, env: { ...process.env, NO_COLOR: '1', ...env } });
      return {
        cwd,
        read,
        write,
        run,
        check: (...flags: string[]) => run('check', file, 'one.txt', ...flags),
        json: (...flags: string[]) => {
          const { status, stdout } = run('check', file, 'one.txt', '--format', 'json', ...flags);
          return { status, ...JSON.parse(stdout).checks[0] };
        },
        /** The place of the first line that has some text, as in `list.c:12`. */
        at: (text: string) => {
          const index = source.split('\n').findIndex((line) => line.includes(text));
          expect(index).not.toBe(-1);
          return `${file}:${index + 1}`;
        },
      };
    },
  };
}

/** A report's text without its line breaks. */
export const unwrapped = (text: string) => text.replace(/\s+/g, ' ');
