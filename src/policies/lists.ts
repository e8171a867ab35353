// The explicit-list policies. They are one allocator, and differ only by the rules declared here.

import type { Fit } from './list/free-list.ts';
import {
  BreakGrowth,
  FixedHeap,
  type Growth,
  NoGrowth,
  PageGrowth,
  RegionGrowth,
} from './list/growth.ts';
import { layoutOf, layoutParameters } from './list/layout.ts';
import { ListAllocator } from './list/list-allocator.ts';
import { orderedList } from './list/ordered-list.ts';
import { lacking } from './parts/stand-ins.ts';
import { definePolicy, type Policy } from './policy.ts';

interface ListRules {
  name: string;
  summary: string;
  source: string;
  fit: Fit;
  growth: new (...parts: ConstructorParameters<typeof Growth>) => Growth;
  header: number;
  leftover: number;
  leastSpan?: number;
  /** Spans above this get a mapping of their own. Without it, none does. */
  longestSmallSpan?: (pageSize: number) => number;
  /** As in FreeRTOS, a fixed heap ends with the header of no block, and `basic` drops realloc. */
  modelsFreeRtos?: true;
  order?: 'lifo';
  /** In LIFO or FIFO order there are no boundary tags, so only the next block on the list is seen. */
  mergesOnlyWithSuccessors?: true;
}

const SURVEY = 'Wilson et al., Dynamic Storage Allocation: A Survey and Critical Review, 1995';
const PAGED = {
  source: SURVEY,
  growth: PageGrowth,
  header: 16,
  leftover: 17,
  longestSmallSpan: (pageSize: number) => pageSize,
};
const ON_THE_BREAK = {
  source: 'Duke ECE 650, the malloc library assignment',
  growth: BreakGrowth,
  header: 24,
  leftover: 25,
  modelsFreeRtos: true,
} as const;

const BASIC = { default: false, summary: 'make realloc and memalign from malloc and free' };

export const firstFit = listPolicy({
  ...PAGED,
  name: 'first-fit',
  source: 'Northeastern CS 3650, the mmap malloc assignment',
  summary: 'The first block that fits; maps a page at a time',
  fit: 'first',
});

export const bestFit = listPolicy({
  ...PAGED,
  name: 'best-fit',
  summary: 'The smallest block that fits; maps a page at a time',
  fit: 'best',
});

export const nextFit = listPolicy({
  ...PAGED,
  name: 'next-fit',
  summary: 'First fit, resuming where the last search stopped',
  fit: 'next',
});

export const worstFit = listPolicy({
  ...PAGED,
  name: 'worst-fit',
  summary: 'The largest block; maps a page at a time',
  fit: 'worst',
});

export const husky = listPolicy({
  name: 'husky',
  summary: 'First fit with an 8-byte header; a page or more is large',
  source: 'Northeastern CS 3650, the Husky malloc assignment',
  fit: 'first',
  growth: PageGrowth,
  header: 8,
  leftover: 16,
  leastSpan: 16,
  longestSmallSpan: (pageSize) => pageSize - 1,
});

export const sbrkFirstFit = listPolicy({
  ...ON_THE_BREAK,
  name: 'sbrk-first-fit',
  summary: 'First fit; when none fits, moves the break by one block',
  fit: 'first',
});

export const sbrkBestFit = listPolicy({
  ...ON_THE_BREAK,
  name: 'sbrk-best-fit',
  summary: 'Best fit; when none fits, moves the break by one block',
  fit: 'best',
});

export const regionBestFit = listPolicy({
  name: 'region-best-fit',
  summary: 'Best fit over the whole list; maps regions, has three locks',
  source: SURVEY,
  fit: 'best-of-all',
  growth: RegionGrowth,
  header: 16,
  leftover: 17,
});

export const singlePage = listPolicy({
  name: 'single-page',
  summary: 'One page and half-hearted merging: the cautionary baseline',
  source: 'UMass CS 377; Arpaci-Dusseau, Operating Systems: Three Easy Pieces, chapter 17',
  fit: 'first',
  growth: NoGrowth,
  header: 16,
  leftover: 17,
  order: 'lifo',
  mergesOnlyWithSuccessors: true,
});

function listPolicy(rules: ListRules): Policy {
  return definePolicy({
    name: rules.name,
    summary: rules.summary,
    source: rules.source,
    parameters: {
      ...layoutParameters(rules.header, rules.leftover),
      order: {
        default: rules.order ?? 'address',
        choices: ['address', 'lifo', 'fifo'],
        summary: 'where a freed block goes on the list',
      },
      ...(rules.modelsFreeRtos && { basic: BASIC }),
    },

    create(context) {
      const { order, coalesce, trim, basic } = context.parameters;
      const { pageSize } = context.heap;
      const layout = layoutOf(context.parameters, pageSize, rules.leastSpan);
      const merging = rules.mergesOnlyWithSuccessors ? 'successors' : 'neighbours';
      const list = orderedList(context, {
        fit: rules.fit,
        order,
        merging: coalesce ? merging : 'none',
        header: layout.header,
      });
      const fixed = context.heap.takeFixedHeap();
      const allocator = new ListAllocator(context, {
        layout,
        list,
        growth: fixed
          ? new FixedHeap(context, layout, list, fixed, rules.modelsFreeRtos ? layout.header : 0)
          : new rules.growth(context, layout, list),
        longestSmallSpan: fixed ? Infinity : (rules.longestSmallSpan?.(pageSize) ?? Infinity),
        trims: trim,
      });
      return basic ? lacking(allocator, ['realloc', 'memalign']) : allocator;
    },
  });
}
