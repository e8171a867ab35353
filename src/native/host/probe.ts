// Short runs before the replay, to learn what the allocator's source does not say.

import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { BREAK_START, DEFAULT_PAGE_SIZE } from '../../heap/heap.ts';
import { FREE } from '../../trace/batch.ts';
import { Sketch } from '../../trace/workloads/sketch.ts';
import type { BlockShape } from './estimate.ts';
import { unloadable, unsupported, usesLibraryMalloc } from './faults.ts';
import { type Guest, handedBytesOf, runAtOnce } from './process.ts';
import { HostFault } from './wire.ts';

/** The replay itself will report a hang, so a probe need not wait long. */
const PROBE_CALL_SECONDS = 0.25;
const LARGE = 2 ** 20;
/** More room than this between two blocks is no header. */
const MOST_HEADER = 256;
const MOST_GRANULE = 16;

/** For any likely header and rounding, one of these leaves no padding. Together they fit in a page. */
const SIZES = [
  64, 64, 1, 1, 8, 8, 16, 16, 24, 32, 40, 44, 48, 52, 56, 60, 72, 96, 104, 112, 120, 64,
];

interface ProbeResult {
  /** What each call returned, up to a fault. */
  addresses: number[];
  unmappedBytes: number;
  fault?: HostFault;
}

function run(guest: Guest, { batch }: Sketch, checks = false): ProbeResult {
  const answers = runAtOnce(guest, { checks, callSeconds: PROBE_CALL_SECONDS }, batch);
  const outcome: ProbeResult = { addresses: [], unmappedBytes: 0 };
  const listener = { munmap: (_: number, bytes: number) => (outcome.unmappedBytes += bytes) };
  try {
    for (let at = 0; at < batch.length; at++) {
      // The host does not answer the free of a block whose allocation failed.
      const isIdle =
        batch.op[at] === FREE && outcome.addresses[batch.slot.indexOf(batch.slot[at])] === 0;
      outcome.addresses.push(isIdle ? 0 : answers.take(listener));
    }
    answers.takeVerdict();
  } catch (error) {
    if (!(error instanceof HostFault)) throw error;
    outcome.fault = error;
  }
  return outcome;
}

/** The share of some random calls that the allocator completes before the host sees a fault. */
export function shareSurvived(guest: Guest): number {
  const sketch = new Sketch('probe').churn({
    seed: 1,
    calls: 1500,
    blocks: 60,
    largest: 5000,
    favoursSmall: true,
  });
  const { addresses } = run(guest, sketch, true);
  return addresses.length / sketch.batch.length;
}

export interface Study {
  guest: Guest;
  /** Undefined if too few blocks were returned. */
  shape: BlockShape | undefined;
}

/** Finds where the blocks come from, and what they look like. */
export function study(guest: Guest): Study {
  const sketch = new Sketch('probe');
  for (const size of SIZES) sketch.malloc(size);
  sketch.free(sketch.malloc(LARGE));
  const { addresses, unmappedBytes, fault } = run(guest, sketch);

  if (fault?.name === 'unloadable') throw unloadable(fault, guest.library);
  const lack = fault && unsupported(fault, guest.library);
  if (lack) throw lack;
  if (fault && addresses.length === 0) {
    if (fault.name === 'foreign' && usesLibraryMalloc(guest.library)) throw notAnAllocator(guest);
    const array = guest.library.symbols.variableAt(Number(fault.detail));
    if (fault.name === 'static' && array && !guest.array) return study({ ...guest, array });
  }
  const blocks = SIZES.flatMap((size, at) =>
    addresses[at] ? { address: addresses[at], size } : [],
  );
  const shape = shapeOf(blocks, unmappedBytes >= LARGE);
  return {
    guest: { ...guest, granule: shape?.granule },
    shape: shape && { ...shape, firstOffset: firstOffsetOf(guest, blocks) },
  };
}

/** Only for a segment or an array that is used from the bottom up. */
function firstOffsetOf(guest: Guest, blocks: readonly { address: number }[]): number | undefined {
  const [first, ...rest] = blocks.map(({ address }) => address);
  const isBottomUp = handedBytesOf(guest) !== undefined && rest.every((other) => other > first);
  return isBottomUp ? first - BREAK_START : undefined;
}

function shapeOf(
  blocks: readonly { address: number; size: number }[],
  mapsLargeBlocks: boolean,
): BlockShape | undefined {
  const sorted = blocks.toSorted((a, b) => a.address - b.address);
  const neighbours = sorted
    .slice(1)
    .map(({ address }, at) => ({ span: address - sorted[at].address, size: sorted[at].size }))
    .filter(({ span, size }) => span >= size && span - size <= MOST_HEADER);
  if (neighbours.length === 0) {
    // Each block may have pages of its own.
    const offsets = new Set(blocks.map(({ address }) => address % DEFAULT_PAGE_SIZE));
    const [header] = offsets;
    const isPlain = blocks.length > 1 && offsets.size === 1 && header <= MOST_HEADER;
    return isPlain ? { header, granule: 1, leastSpan: 0, mapsLargeBlocks } : undefined;
  }
  // Slots of one size show nothing of what is in them.
  if (new Set(neighbours.map(({ span }) => span)).size === 1) return undefined;
  let granule = MOST_GRANULE;
  while (neighbours.some(({ span }) => span % granule !== 0)) granule /= 2;
  const header = Math.min(...neighbours.map(({ span, size }) => span - size));
  const hasTiniest = neighbours.some(({ size }) => size === 1);
  const leastSpan = hasTiniest ? Math.min(...neighbours.map(({ span }) => span)) : 0;
  return { header, granule, leastSpan, mapsLargeBlocks };
}

function notAnAllocator({ library }: Guest): InputError {
  return new InputError(
    `${printable(library.spec.text)} only hands out memory from the C library's malloc, whose heap cannot be simulated\n` +
      'Starter code does that. Have it get its memory from sbrk, mmap, mem_sbrk or a static array.',
  );
}
