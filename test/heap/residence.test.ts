import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { BREAK_START } from '../../src/heap/heap.ts';
import { PagedHeap } from '../../src/heap/paged-heap.ts';

const PAGE = 64;
const PAGES = 200;

test('resident pages are those that a plain set of touched pages has', () => {
  const step = fc.tuple(
    fc.constantFrom('use', 'use', 'touch', 'discard', 'brk'),
    fc.nat(PAGES * PAGE),
    fc.oneof(fc.integer({ min: 1, max: PAGE }), fc.integer({ min: 1, max: 90 * PAGE })),
    fc.constantFrom(0, 16),
  );
  const property = fc.property(fc.array(step, { maxLength: 80, size: 'max' }), (steps) => {
    const heap = new PagedHeap({ pageSize: PAGE });
    heap.sbrk(PAGES * PAGE);
    const [touched, used] = [new Set<number>(), new Set<number>()];
    const pagesOf = (from: number, to: number) =>
      Array.from({ length: PAGES + 1 }, (_, page) => page).filter(
        (page) => from < to && page * PAGE < to && (page + 1) * PAGE > from,
      );
    const forget = (pages: number[]) =>
      pages.map((page) => [touched, used].map((set) => set.delete(page)));
    let [peak, miscounted] = [0, 0];
    for (const [kind, offset, wanted, header] of steps) {
      const end = heap.brk - BREAK_START;
      const size = Math.min(wanted, end - offset);
      if (kind === 'brk') {
        heap.sbrk(offset - end);
        forget(pagesOf(Math.ceil(offset / PAGE) * PAGE, Infinity));
      } else if (size <= 0 || offset < header) continue;
      else if (kind === 'discard') {
        const start = offset - (offset % PAGE);
        heap.discard(BREAK_START + start, size);
        forget(pagesOf(start, start + size));
      } else if (kind === 'touch') {
        heap.touch(BREAK_START + offset, size);
        for (const page of pagesOf(offset, offset + size)) touched.add(page);
      } else {
        const fresh = pagesOf(offset, offset + size).filter((page) => !used.has(page));
        miscounted += Math.abs(
          heap.resident.use(BREAK_START + offset, size, header) - fresh.length,
        );
        for (const page of fresh) used.add(page);
        for (const page of pagesOf(offset - header, offset + size)) touched.add(page);
      }
      expect(miscounted).toBe(0);
      peak = Math.max(peak, touched.size);
      expect([heap.resident.bytes, heap.resident.peakBytes]).toEqual([
        touched.size * PAGE,
        peak * PAGE,
      ]);
    }
  });
  fc.assert(property, { seed: 16, numRuns: Number(process.env.PROPERTY_RUNS ?? 200) });
});

test('a mapping that moves keeps the state of each page', () => {
  const heap = new PagedHeap();
  heap.mmap(4096);
  const old = heap.mmap(4 * 4096);
  heap.resident.use(old + 4096, 10, 0);
  heap.touch(old + 3 * 4096, 8);
  const moved = heap.mremap(old, 4 * 4096, 8 * 4096);
  expect(moved).not.toBe(old);
  expect([heap.resident.bytes, heap.resident.peakBytes]).toEqual([8192, 8192]);
  expect(heap.resident.use(moved, 4 * 4096, 0)).toBe(3);
});

test('only whole mapped pages can be discarded', () => {
  const heap = new PagedHeap();
  const start = heap.mmap(4096);
  expect(() => heap.discard(start + 8, 100)).toThrow(/not the start of a page/);
  expect(() => heap.discard(start - 4096, 8192)).toThrow(/not all of these pages are mapped/);
  expect(() => heap.discard(BREAK_START, 4096)).toThrow(/not all of these pages are mapped/);
});
