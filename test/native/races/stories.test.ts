import { expect, test } from 'vitest';
import { LONG } from '../../support/run.ts';
import { needsLinux } from '../needs.ts';
import { GAP, raceBench, SLIPS } from './support.ts';

const bench = raceBench();

test('a story has the stale read, the release, the other call and the same block twice', (context) => {
  needsLinux(context);
  const { check, at } = bench.prepare(GAP);
  const { status, stderr } = check();
  expect(status).toBe(1);
  // The one free block follows a header of 16 bytes at the start of the break.
  const story = [
    'It takes 4 calls, interleaved like this:',
    'starts "malloc 2 16"',
    `reads \`head\` at ${at('*b = *link;')} in mymalloc\n          struct block **link = search(size), *b = *link;`,
    `releases \`mutex\` at ${at('too soon')} in mymalloc`,
    'is switched out',
    'runs "malloc 3 16"',
    `writes \`head\` at ${at('*link = b->next;')} in split`,
    'gets 0x10000010',
    'goes on',
    'gets 0x10000010',
    'Both threads held `mutex` when they used `head`.',
  ];
  let rest = stderr;
  for (const part of story) {
    expect(rest).toContain(part);
    rest = rest.slice(rest.indexOf(part) + part.length);
  }
});

test('a deadlock names each lock, who holds it and who waits', (context) => {
  needsLinux(context);
  const { json, at } = bench.prepare(SLIPS['opposite orders']);
  const { kind, message } = json().fault;
  expect(kind).toBe('deadlock');
  const [, poolWaiter, poolHolder] = /(T\d) waits for `pool_lock`, which (T\d) holds\./.exec(
    message,
  )!;
  expect(message).toMatch(
    RegExp(`${poolHolder} waits for \`bins(\\+\\d+)?\`, which ${poolWaiter} holds\\.`),
  );
  expect(message).toContain(
    `waits for \`pool_lock\` at ${at('pthread_mutex_lock(&pool_lock);')} in carve`,
  );
  expect(message).toContain(`at ${at('pthread_mutex_lock(&bins[b->class].lock);')} in myfree`);
});

test('ABA is called by its name', (context) => {
  needsLinux(context);
  const { message, shrunkTrace } = bench.prepare(SLIPS.ABA).json().fault;
  expect(message).toMatch(
    /had read `tops(\+\d+)?`, it was changed and then changed back\.\n.*ABA problem/,
  );
  expect(shrunkTrace.filter((line: string) => !line.startsWith('#')).length).toBeLessThanOrEqual(
    12,
  );
});

test.for([
  [
    'different locks for malloc and free',
    /holding `(other|mutex)`, and .* holding `(other|mutex)`\.\nThese are different locks/,
  ],
  [
    'an unguarded sbrk',
    /read the break and T\d wrote it, and neither held a lock\.\nsbrk is not thread-safe/,
  ],
  ['a plain flag', /read `locked` and T\d wrote it, and neither held a lock/],
  ['a write under a read lock', /Both threads held `rwlock` .*, but only for reading/],
  ['an unchecked trylock', /fails to take `mutex`[^]*failed to take `mutex`, and .* all the same/],
  ['a semaphore of two', /Both threads held `semaphore` .*, but it let both in at once/],
  ['a mutex initialized on first use', /T\d initialized `mutex` while T\d held it/],
  ['a ticket that is not taken atomically', /it hangs[^]*waits for `now_serving` to change/],
] as const)('the story of %s ends with its cause', LONG, ([name, cause], context) => {
  needsLinux(context);
  expect(bench.prepare(SLIPS[name]).check().stderr).toMatch(cause);
});
