// Where things lie in the one buffer that holds an index, so that a node is a few adjacent cache
// lines. The buffer is read as doubles, the `cells`, and as twice as many integers, the `ints`.
// A node is known by the cell of its first entry, and an entry by the cell of its key.

import { WIDTH } from './scans.ts';

/** No node. As an entry, it is the one after the last: its key is Infinity and its size 0. */
export const NONE = 0;

/** The cells before a node's first entry. */
export const HEADER = 5;

// These are at `cells[node + NAME]`.
export const LARGEST = -2;
/** The entries' values follow them, in an index that has any. */
export const VALUES = 2 * WIDTH;

// These are at `ints[2 * node + NAME]`, in the node's header.
export const LEVEL = -10;
/** Adding this to an entry's BEFORE gives the blocks below the node's earlier entries. */
export const BASE = -9;
/** The leaf to the right. */
export const NEXT = -8;
/** The entry after the node's last. */
export const END = -7;
/** This and ABOVE mean nothing in the root. */
export const PARENT = -6;
/** The parent's entry for the node. */
export const ABOVE = -5;

// Each entry of an inner node has these, at `ints[node + entry + NAME]`, after the node's values.
export const CHILD = 6 * WIDTH;
/** The entry after the last has one too. */
export const BEFORE = CHILD + 1;

export function cellsOfNode(level: number, hasValues: boolean): number {
  return HEADER + (level > 0 ? 4 * WIDTH + 1 : hasValues ? 3 * WIDTH : 2 * WIDTH);
}
