// Puts what the host reports into words.

import { constants } from 'node:os';
import { InputError } from '../../base/errors.ts';
import { counted, grouped, hex, printable } from '../../base/text.ts';
import type { Engine } from '../../engine/engine.ts';
import { Fault, type ViolationKind } from '../../engine/fault.ts';
import type { Library } from '../source/library.ts';
import { setupSymbol } from '../source/setups.ts';
import { sourceName, usesSystemMemory, variableAt } from '../source/symbols.ts';
import { placeLines } from './places.ts';
import { callSecondsOf, type Guest, memoryCapOf } from './process.ts';
import type { HostFault } from './wire.ts';

const LIBRARY_MALLOC =
  /^(malloc|calloc|realloc|memalign|aligned_alloc|posix_memalign|_Zn[wa][mj])$/;
const MOST_LINES_QUOTED = 3;
const LEAST_POOL_BYTES = 256;
const MEBIBYTE = 2 ** 20;

const SIGNAL_CAUSES: Partial<Record<string, string>> = {
  SIGABRT: 'an assertion failed, or it called abort',
  SIGFPE: 'it divided by zero',
  SIGILL: 'it ran into a trap, as when a function ends without a return',
  SIGTRAP: 'it reached a breakpoint',
};

export function usesLibraryMalloc({ symbols }: Library): boolean {
  return [...symbols.undefined].some((name) => LIBRARY_MALLOC.test(name));
}

export function unloadable({ detail }: HostFault, { spec }: Library): InputError {
  const cause = printable(detail.replace(/^\/proc\/self\/fd\/\d+: /, ''));
  return new InputError(
    `${printable(spec.path)} cannot be loaded: ${cause}\nLink in what it lacks, or name its .c file.`,
  );
}

/** A Fault is the allocator's. An InputError is for the user to mend some other way. */
export function explain(fault: HostFault, guest: Guest, engine: Engine): Error {
  const limit = limitReached(fault, guest, engine);
  if (limit) return limit;
  const [kind, cause] = describe(fault, guest, engine);
  const isAbrupt = kind === 'crash' && !fault.detail;
  const lastWords = isAbrupt
    ? fault.printed.split('\n').filter(Boolean).slice(-MOST_LINES_QUOTED)
    : [];
  const lines = [
    `${fault.isInSetup && fault.kind !== 'setup' ? 'in its set-up, before the first call, ' : ''}${cause}`,
    ...placeLines(guest.library, fault.offsets),
    ...lastWords.map((line) => `  it printed: ${printable(line.slice(0, 200))}`),
  ];
  return new Fault(kind, lines.join('\n'));
}

/** The cases where the trace or the machine is the cause. */
function limitReached(fault: HostFault, guest: Guest, engine: Engine): InputError | undefined {
  const { kind, detail } = fault;
  const { library, array } = guest;
  const wanted = engine.liveBytes + engine.current.size;
  if (kind === 'unloadable') return unloadable(fault, library);
  if (kind === 'no-thread' || kind === 'no-process') {
    return new InputError(
      `the system would not start a ${kind.slice(3)}\nCheck the limits (ulimit -a).`,
    );
  }
  if (
    kind === 'static' &&
    !usesSystemMemory(library.symbols) &&
    !isOverrun(Number(detail), guest)
  ) {
    return new InputError(
      array
        ? `its blocks come from more than one static array, and heapsim can follow only one\nCut the pools out of a single array.`
        : 'its blocks come from static memory that has no symbol\nName its source, or a build that is not stripped.',
    );
  }
  if (kind === 'over-limit') {
    return new InputError(
      `--heap-limit cannot bound the array ${printable(array?.name ?? '')}\nMake the array smaller instead.`,
    );
  }
  if (kind === 'setup' && engine.heap.limit < Infinity) {
    return new InputError(`${setupName(detail)} failed\nRaise --heap-limit, so that it can start.`);
  }
  if (kind === 'memory' && wanted > memoryCapOf(library) / 2) {
    return new InputError(
      `the trace's blocks need more than the ${mebibytes(memoryCapOf(library))} that an allocator in C may use\n` +
        `Raise the cap, as in ${printable(library.spec.text)}:memory=16G.`,
    );
  }
  if (kind === 'no-space' && wanted > (library.bits === 32 ? 2 ** 29 : 2 ** 37)) {
    return new InputError(
      'the heap has outgrown the addresses that an allocator in C has\nPass --heap-limit to have such calls fail instead.',
    );
  }
  return undefined;
}

/** Whether an offset in the library lies outside the array, and in no other that could be a pool. */
function isOverrun(offset: number, { array, library }: Guest): boolean {
  if (!array) return false;
  const other = variableAt(library.symbols, offset);
  return (other?.bytes ?? 0) < LEAST_POOL_BYTES;
}

function describe(fault: HostFault, { library }: Guest, engine: Engine): [ViolationKind, string] {
  const { blocks, current } = engine;
  const [kind, code] = fault.kind.split(' ');
  const { detail } = fault;
  const [first, second] = detail.split(' ').map(Number);
  const block = (slot: number): string =>
    `block ${printable(blocks.id(slot))} (${counted(blocks.size(slot), 'byte')} at ${hex(blocks.address(slot))}, from line ${blocks.line(slot)})`;
  const waited = `it has not returned after ${callSecondsOf(library)} s`;

  switch (kind) {
    case 'signal':
      return ['crash', crashText(Number(code), detail)];
    case 'exit':
      return ['crash', `it ended the process, with exit status ${code}`];
    case 'loop':
      return ['hang', `${waited}: look for a loop that never ends`];
    case 'blocked':
      return ['hang', `${waited}, and is waiting: look for a lock that was never released`];
    case 'system-calls':
      return [
        'hang',
        'it asks the system for memory over and over: look for a loop that never ends',
      ];
    case 'memory':
      return [
        'memory',
        `it has used more than its cap of ${mebibytes(memoryCapOf(library))}, which :memory= sets`,
      ];
    case 'no-space':
      return [
        'memory',
        `it asked the system for ${printable(detail)} bytes, and no addresses are left for them`,
      ];
    case 'misuse':
      return ['bad-system-call', printable(detail)];
    case 'setup':
      return ['refusal', `${setupName(detail)} reported that it had failed`];
    case 'changed':
      return ['changed-block', `it overwrote byte ${first} of live ${block(second)}`];
    case 'changed-earlier':
      return ['changed-block', `an earlier call overwrote byte ${first} of live ${block(second)}`];
    case 'lost-bytes':
      return [
        'lost-bytes',
        `realloc lost the contents: byte ${first} of the ${Math.min(second, current.size)} to keep is wrong`,
      ];
    case 'not-zeroed':
      return ['not-zeroed', `calloc did not zero byte ${first} of ${block(current.slot)}`];
    case 'misaligned':
      return [
        'misaligned',
        `${hex(current.address)} is not aligned to the ${first} that was asked for`,
      ];
    case 'overlaps-old':
      return [
        'overlap',
        `malloc returned ${hex(first)}, which overlaps live ${block(current.slot)}`,
      ];
    case 'outside':
      return ['outside-heap', `${block(current.slot)} is not all in mapped memory`];
    case 'static':
      return [
        'outside-heap',
        'it returned a pointer to one of its own variables, outside its heap',
      ];
    case 'foreign':
      return ['outside-heap', foreignText(detail, library)];
    default:
      return ['crash', 'it overwrote memory of the program that calls it'];
  }
}

function crashText(signal: number, detail: string): string {
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0];
  const [place, digits = '0'] = detail.split(' ');
  const address = `0x${/^\d+$/.test(digits) ? BigInt(digits).toString(16) : '?'}`;
  const causes: Partial<Record<string, string>> = {
    null: `it followed a null pointer (address ${address})`,
    unmapped: `it touched ${address}, which is not mapped`,
    protected: `${address} is mapped, but cannot be written: check the protection that mmap was given`,
    wild: 'it followed a pointer that leads far outside the heap',
    impossible: "it followed a pointer that is no address, such as a block's contents",
    stack: 'the stack overflowed: look for a recursion that never ends',
  };
  const cause = causes[place] ?? SIGNAL_CAUSES[name ?? ''];
  return `it crashed with ${name ?? `signal ${signal}`}${cause ? `: ${cause}` : ''}`;
}

function foreignText(address: string, library: Library): string {
  return usesLibraryMalloc(library)
    ? "it returned a pointer that is not in its heap: it may come from the C library's malloc, which it calls"
    : `it returned 0x${printable(address)}, which is in no memory that it got from sbrk or mmap`;
}

function setupName(description: string): string {
  return printable(sourceName(setupSymbol(description)));
}

function mebibytes(bytes: number): string {
  return `${grouped(bytes / MEBIBYTE)} MiB`;
}
