import { expect, test } from 'vitest';
import { PagedHeap } from '../../src/heap/paged-heap.ts';
import { BREAK, TOP } from '../support/traces.ts';

const PAGE = 4096;

test('the break moves by bytes, and counts the pages that it enters and leaves', () => {
  const heap = new PagedHeap();
  expect([heap.sbrk(1), heap.sbrk(4095), heap.sbrk(1)]).toEqual([BREAK, BREAK + 1, BREAK + PAGE]);
  expect([heap.bytes, heap.pagesMapped]).toEqual([4097, 2]);
  heap.sbrk(-2);
  expect([heap.bytes, heap.pagesUnmapped, heap.peakBytes]).toEqual([4095, 1, 4097]);
});

test('a mapping takes the top of the highest gap that holds it', () => {
  const heap = new PagedHeap();
  const [, second] = [heap.mmap(1), heap.mmap(2 * PAGE), heap.mmap(PAGE)];
  heap.munmap(second, 2 * PAGE);
  expect([heap.mmap(3 * PAGE), heap.mmap(PAGE), heap.mmap(PAGE)]).toEqual(
    [7, 2, 3].map((pages) => TOP - pages * PAGE),
  );
});

test('isolated mappings keep a guard page between them, and reuse their holes', () => {
  const heap = new PagedHeap({ placement: 'isolated' });
  const addresses = [heap.mmap(PAGE), heap.mmap(PAGE), heap.mmap(PAGE)];
  expect(addresses).toEqual([1, 3, 5].map((pages) => TOP - pages * PAGE));
  heap.munmap(addresses[1], PAGE);
  expect([heap.mmap(2 * PAGE), heap.mmap(PAGE), heap.bytes]).toEqual([
    TOP - 8 * PAGE,
    addresses[1],
    5 * PAGE,
  ]);
});

test('an aligned mapping skips down to a multiple, and leaves the gap for others', () => {
  const heap = new PagedHeap();
  heap.mmap(PAGE);
  expect([heap.mmap(2 ** 20, 2 ** 20), heap.mmap(PAGE)]).toEqual([
    TOP - 2 * 2 ** 20,
    TOP - 2 * PAGE,
  ]);
});

test('mremap grows in place if it can, and counts only the new pages if it moves', () => {
  const heap = new PagedHeap();
  const [upper, lower] = [heap.mmap(PAGE), heap.mmap(PAGE)];
  heap.munmap(upper, PAGE);
  expect(heap.mremap(lower, PAGE, 2 * PAGE)).toBe(lower);
  expect(heap.mremap(lower, 2 * PAGE, 3 * PAGE)).toBe(lower - 3 * PAGE);
  expect([heap.pagesMapped, heap.pagesUnmapped, heap.peakBytes]).toEqual([4, 1, 3 * PAGE]);
});

test('growth up to the limit succeeds, and past it fails', () => {
  const heap = new PagedHeap({ heapLimit: PAGE + 10 });
  expect([heap.mmap(1), heap.mmap(1), heap.sbrk(11), heap.sbrk(10)]).toEqual([
    TOP - PAGE,
    0,
    0,
    BREAK,
  ]);
});

test('a page is untouched once for each time that it is mapped', () => {
  const heap = new PagedHeap();
  const start = heap.mmap(3 * PAGE);
  const touch = (offset: number, size: number) => heap.resident.use(start + offset, size, 0);
  expect([touch(0, 10), touch(10, 10), touch(4000, 200)]).toEqual([1, 0, 1]);
  heap.munmap(start, 3 * PAGE);
  heap.mmap(3 * PAGE);
  expect(touch(0, 10)).toBe(1);
});

test.for<[string, (heap: PagedHeap) => unknown, RegExp]>([
  [
    'a double munmap',
    (heap) => [0, 1].map(() => heap.munmap(TOP - PAGE, PAGE)),
    /not all of these/,
  ],
  ['munmap inside a page', (heap) => heap.munmap(TOP - 100, 100), /not the start of a page/],
  ['munmap of the break', (heap) => heap.munmap(BREAK, PAGE), /not all of these/],
  ['a break below its start', (heap) => heap.sbrk(-1), /never below/],
  ['a size that is no number', (heap) => heap.mmap(NaN), /above 0/],
  ['a commit with no reservation', (heap) => heap.commit(TOP - 9 * PAGE, PAGE), /not reserved/],
])('%s is refused', ([, misuse, message]) => {
  const heap = new PagedHeap();
  heap.mmap(PAGE);
  expect(() => misuse(heap)).toThrow(message);
});
