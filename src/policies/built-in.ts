import { arena } from './arena.ts';
import { buddy } from './buddy.ts';
import { glibc } from './glibc.ts';
import { implicit } from './implicit.ts';
import type { Policy } from './policy.ts';
import { pool } from './pool.ts';
import { segregated } from './segregated.ts';
import { tlsf } from './tlsf.ts';
import * as lists from './lists.ts';

const ALL: Policy[] = [
  lists.firstFit,
  lists.bestFit,
  lists.nextFit,
  lists.worstFit,
  lists.husky,
  lists.sbrkFirstFit,
  lists.sbrkBestFit,
  lists.regionBestFit,
  lists.singlePage,
  implicit,
  segregated,
  tlsf,
  buddy,
  pool,
  arena,
  glibc,
];

export const BUILT_IN: ReadonlyMap<string, Policy> = new Map(
  ALL.map((policy) => [policy.name ?? '', policy]),
);

/** What `all` stands for. With a fixed heap, it leaves out those that cannot work in one. */
export function builtInNames(isHeapFixed: boolean): string[] {
  return [...BUILT_IN].flatMap(([name, policy]) =>
    isHeapFixed && policy.whyNoFixedHeap ? [] : name,
  );
}

export const DEFAULT_POLICY = 'first-fit';
