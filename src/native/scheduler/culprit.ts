// Names the line that did the damage, from the loads and stores of a short trace that fails.

import { counted, grouped } from '../../base/text.ts';
import type { Fault } from '../../engine/fault.ts';
import type { Culprit } from '../../engine/scheduler.ts';
import type { Extent } from '../../indexes/range-set.ts';
import { type CallRow, FREE, REALLOC, rowAt } from '../../trace/batch.ts';
import { builderOf, type LooseCall } from '../../trace/loose-calls.ts';
import { placesOf, placeText, quote } from '../host/places.ts';
import { HostFault } from '../host/wire.ts';
import { type Entry, writes } from './log.ts';
import { LIMITS } from './replay.ts';
import type { HostScheduler, LoggedRound } from './scheduler.ts';

/** An access wider than this is a copy, and not the use of a header's field. */
const WIDEST_FIELD = 16;

interface Block extends Extent {
  id: number;
}

interface Access extends Extent {
  step: Entry;
}

/** One call, as it was seen. */
interface Scene {
  line: number;
  accesses: Access[];
  /** The blocks that are the program's throughout the call. */
  live: Block[];
  /** For a realloc, the block that it was given. */
  old?: Block;
  result?: Block;
  hasCrashed?: boolean;
}

interface Deed {
  scene: Scene;
  access: Access;
  text: string;
  /** Whether the line may only have followed a header that was already wrong. */
  mayBeMisled?: boolean;
}

export async function culpritOf(
  scheduler: HostScheduler,
  calls: readonly LooseCall[],
  fault: Fault,
): Promise<Culprit | undefined> {
  const { batch, threads } = builderOf('shrunk', calls);
  const isTooLarge = threads.length > LIMITS.threads || batch.length > LIMITS.lines;
  if (!scheduler.seesAccesses || isTooLarge || calls.some(({ op }) => op > FREE)) return undefined;
  const rows = calls.map((_, at) => ({ ...rowAt(batch, at), block: batch.slot[at] }));
  const round = await scheduler.run([{ calls: rows }], undefined, 'ranges');
  const scenes = scenesOf(round, rows);
  const last = round.log.hasAllSteps ? scenes.at(-1) : undefined;
  const deed =
    overrun(scenes) ??
    writeIntoLiveBlock(scenes) ??
    (last && fault.byte !== undefined ? lostByte(last, fault.byte) : undefined) ??
    (last?.hasCrashed ? lastMisread(last) : undefined);
  const { library } = scheduler.guest;
  const places = deed ? placesOf(library, deed.access.step.stack) : [];
  if (!deed || !places.at(0)?.file) return undefined;
  const [place, ...callers] = places;
  const lines = [
    `${placeText(place)} ${deed.text}, during line ${deed.scene.line} of this trace:`,
    ...quote(place),
    ...callers.slice(0, 2).map((caller) => `  called from ${placeText(caller)}`),
    ...(deed.mayBeMisled
      ? ['If that line is right, it followed a header that an earlier line got wrong.']
      : []),
  ];
  return { ...place, message: lines.join('\n') };
}

function scenesOf(round: LoggedRound, rows: readonly CallRow[]): Scene[] {
  const answers = round.answers();
  const live = new Map<number, Block>();
  const scenes: Scene[] = [];
  for (const { row, steps, starts } of round.log.turns) {
    const { op, slot: block, id, size, line } = rows[row];
    const old = live.get(block);
    // With a call in two turns, the answers would no longer follow the calls.
    if (!starts || (op === FREE && !old)) break;
    live.delete(block);
    const scene: Scene = { line, accesses: steps.flatMap(accessOf), live: [...live.values()] };
    scenes.push(Object.assign(scene, op === REALLOC && { old }));
    try {
      const address = answers.take({});
      if (address !== 0) scene.result = { id, address, size };
      const after = op === FREE ? undefined : (scene.result ?? old);
      if (after) live.set(block, after);
    } catch (error) {
      if (!(error instanceof HostFault)) throw error;
      scene.hasCrashed = error.name === 'signal';
      break;
    }
  }
  return scenes;
}

function accessOf(step: Entry): Access[] {
  const isAccess = writes(step) || step.event === 'reads' || step.event === 'loads';
  return isAccess && step.location?.region === 'heap'
    ? [{ step, address: step.location.at, size: step.number }]
    : [];
}

function sharedBytes(one: Extent, other: Extent): number {
  const end = Math.min(one.address + one.size, other.address + other.size);
  return Math.max(0, end - Math.max(one.address, other.address));
}

/** The widest write or read from the start of a block: a realloc's copy, or a calloc's zeroing. */
function copyOf(
  { accesses }: Scene,
  block: Block | undefined,
  isWrite: boolean,
): Access | undefined {
  return accesses
    .filter(({ step, address }) => writes(step) === isWrite && address === block?.address)
    .toSorted((one, other) => other.size - one.size)
    .at(0);
}

/** A block may be larger than was asked for, so a longer copy counts only where it did harm. */
function overrun(scenes: readonly Scene[]): Deed | undefined {
  for (const [at, scene] of scenes.entries()) {
    const { old, result, live } = scene;
    const access = copyOf(scene, result, true);
    if (!result || !access || access.size <= Math.max(result.size, WIDEST_FIELD)) continue;
    const excess = { address: result.address + result.size, size: access.size - result.size };
    const later = scenes.slice(at).flatMap(({ accesses }) => accesses);
    const next = later.slice(later.indexOf(access) + 1).filter((one) => sharedBytes(one, excess));
    const trustsExcess = next.some(
      (one, index) =>
        !writes(one.step) &&
        one.size <= WIDEST_FIELD &&
        !next.slice(0, index).some((other) => writes(other.step) && sharedBytes(one, other)),
    );
    if (!trustsExcess && !live.some((block) => sharedBytes(block, excess))) continue;
    const text = `${old ? 'copied' : 'wrote'} ${counted(access.size, 'byte')} into a block of ${grouped(result.size)}`;
    return { scene, access, text };
  }
  return undefined;
}

function writeIntoLiveBlock(scenes: readonly Scene[]): Deed | undefined {
  for (const scene of scenes) {
    for (const access of scene.accesses.filter(({ step }) => writes(step))) {
      const block = scene.live.find((one) => sharedBytes(one, access));
      if (!block) continue;
      const bytes = counted(sharedBytes(block, access), 'byte');
      return {
        scene,
        access,
        text: `wrote ${bytes} into live block ${block.id}`,
        mayBeMisled: true,
      };
    }
  }
  return undefined;
}

/** Follows the first wrong byte of a realloc's result back to the write that made it so. */
function lostByte(scene: Scene, byte: number): Deed | undefined {
  const { accesses, old, result } = scene;
  if (!old || !result) return undefined;
  const lastWriteTo = ({ address }: Block, before?: Access): Access | undefined =>
    accesses
      .slice(0, before && accesses.indexOf(before))
      .findLast(
        (one) => writes(one.step) && sharedBytes(one, { address: address + byte, size: 1 }),
      );
  const wrote = (access: Access, when: string): Deed => ({
    scene,
    access,
    text: `wrote ${counted(access.size, 'byte')} into block ${old.id}${when}`,
  });

  const last = lastWriteTo(result);
  if (result.address === old.address)
    return last && wrote(last, ', whose contents realloc must keep');
  const copy = copyOf(scene, old, false) && copyOf(scene, result, true);
  if (copy && copy.size <= byte) {
    const wanted = Math.min(old.size, result.size);
    const text = `copied ${copy.size > 0 ? `only ${grouped(copy.size)}` : 'none'} of the ${grouped(wanted)} bytes`;
    return { scene, access: copy, text };
  }
  if (copy && last && last !== copy) return wrote(last, ' after realloc had copied it');
  const earlier = lastWriteTo(old, copy);
  const when = copy ? ' before realloc had copied it' : ', which realloc was not seen to copy';
  return earlier && wrote(earlier, when);
}

/** What a call that crashed had last read, if that was not the allocator's to read. */
function lastMisread(scene: Scene): Deed | undefined {
  const { accesses, old, live } = scene;
  const copy = copyOf(scene, old, false);
  // A copy is a read and a write.
  if (old && copy && accesses.slice(-2).includes(copy) && copy.size > WIDEST_FIELD) {
    const text = `copied ${counted(copy.size, 'byte')} from a block of ${grouped(old.size)}`;
    if (copy.size > old.size) return { scene, access: copy, text };
  }
  for (const access of accesses.filter(({ size }) => size <= WIDEST_FIELD).toReversed()) {
    const block = live.find((one) => sharedBytes(one, access));
    if (!block) continue;
    const bytes = counted(sharedBytes(block, access), 'byte');
    return { scene, access, text: `read ${bytes} of the program's data in live block ${block.id}` };
  }
  return undefined;
}
