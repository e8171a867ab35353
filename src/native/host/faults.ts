// Words the faults that the host reports.

import { constants } from 'node:os';
import { InputError } from '../../base/errors.ts';
import { counted, grouped, hex, printable } from '../../base/text.ts';
import type { Engine } from '../../engine/engine.ts';
import { Fault } from '../../engine/fault.ts';
import { isObstacle, kindOf } from '../faults.ts';
import { sourceName } from '../object/symbol-table.ts';
import { usesSystemMemory } from '../source/conventions.ts';
import type { Library } from '../source/library.ts';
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
  return symbols.imports(LIBRARY_MALLOC);
}

export function unloadable({ detail }: HostFault, { spec }: Library): InputError {
  const cause = printable(detail.replace(/^\/proc\/self\/fd\/\d+: /, ''));
  return new InputError(
    `${printable(spec.path)} cannot be loaded: ${cause}\nLink in what it lacks, or name its .c file.`,
  );
}

/** Where the allocator may well be right, and it is heapsim that lacks a feature. */
export function unsupported(fault: HostFault, library: Library): InputError | undefined {
  const isRaw =
    fault.name === 'foreign' &&
    fault.code === 1 &&
    !usesLibraryMalloc(library) &&
    (library.symbols.imports(/^syscall$/) || library.assembly.includes('system calls'));
  if (!isRaw && fault.name !== 'unsupported') return undefined;
  const [cause, advice] = isRaw
    ? [
        'heapsim cannot follow raw system calls, and a block seems to come from one',
        "Call the C library's mmap or sbrk, in place of syscall() or inline assembly.",
      ]
    : [
        `heapsim does not support ${printable(fault.detail)}`,
        'That is no fault of the allocator. heapsim measure runs it on the real system.',
      ];
  const places = placeLines(library, fault.offsets);
  return new InputError(
    [`${printable(library.spec.text)}: ${cause}`, ...places, advice].join('\n'),
  );
}

/** A Fault is the allocator's. An InputError blames the trace, the options or the machine. */
export function explain(
  fault: HostFault,
  guest: Guest,
  engine: Engine,
  isInterleaved: boolean,
  callSeconds = Infinity,
): Error {
  const limit = limitReached(fault, guest, engine);
  if (limit) return limit;
  // The scheduler's limit is not on the call, but on the time between two steps.
  const seconds = isInterleaved ? undefined : Math.min(callSeconds, callSecondsOf(guest.library));
  const cause = blockText(fault, engine, isInterleaved) ?? describe(fault, guest, seconds);
  const byte = fault.name === 'lost-bytes' ? parseInt(fault.detail) : undefined;
  return new Fault(kindOf(fault.name), withPlaces(cause, fault, guest), byte);
}

/** Undefined if heapsim, and not the allocator, fell short. */
export function explainEdge(fault: HostFault, guest: Guest, seconds: number): string | undefined {
  if (isObstacle(fault.name) || fault.edgeCall === '') return undefined;
  const cause = withPlaces(describe(fault, guest, seconds), fault, guest);
  return `${printable(fault.edgeCall)}: ${cause}`;
}

function withPlaces(cause: string, fault: HostFault, { library }: Guest): string {
  const kind = kindOf(fault.name);
  const isAbrupt = kind === 'crash' && !fault.detail;
  const lastWords = isAbrupt
    ? fault.printed.split('\n').filter(Boolean).slice(-MOST_LINES_QUOTED)
    : [];
  const isInSetup = fault.isInSetup && kind !== 'refusal';
  return [
    `${isInSetup ? 'in its set-up, before the first call, ' : ''}${cause}`,
    // The story of a deadlock has the place of every thread.
    ...placeLines(library, kind === 'deadlock' ? [] : fault.offsets),
    ...lastWords.map((line) => `  it printed: ${printable(line.slice(0, 200))}`),
  ].join('\n');
}

/** The cases where the trace or the machine is the cause. */
function limitReached(fault: HostFault, guest: Guest, engine: Engine): InputError | undefined {
  const { name, detail } = fault;
  const { library, array } = guest;
  const wanted = engine.liveBytes + engine.current.size;
  if (name === 'unloadable') return unloadable(fault, library);
  const lack = unsupported(fault, library);
  if (lack) return lack;
  if (name === 'no-thread' || name === 'no-process') {
    return new InputError(
      `the system would not start a ${name.slice(3)}\nCheck the limits (ulimit -a).`,
    );
  }
  if (
    name === 'static' &&
    !usesSystemMemory(library.symbols) &&
    !isOverrun(Number(detail), guest)
  ) {
    return new InputError(
      array
        ? `its blocks come from more than one static array, and heapsim can follow only one\nCut the pools out of a single array.`
        : 'its blocks come from static memory that has no symbol\nName its source, or a build that is not stripped.',
    );
  }
  if (name === 'over-limit') {
    return new InputError(
      `--heap-limit cannot bound the array ${printable(array?.name ?? '')}\nMake the array smaller instead, or for FreeRTOS use --fixed-heap.`,
    );
  }
  if (name === 'setup-failed' && engine.heap.limit < Infinity) {
    const flag = library.spec.fixedHeap === undefined ? '--heap-limit' : '--fixed-heap';
    return new InputError(`${setupName(detail)} failed\nRaise ${flag}, so that it can start.`);
  }
  if (name === 'memory' && wanted > memoryCapOf(library) / 2) {
    return new InputError(
      `the trace's blocks need more than the ${mebibytes(memoryCapOf(library))} that an allocator in C may use\n` +
        `Raise the cap, as in ${printable(library.spec.text)}:memory=16G.`,
    );
  }
  if (name === 'no-space' && wanted > (library.bits === 32 ? 2 ** 29 : 2 ** 37)) {
    return new InputError(
      'the heap has outgrown the addresses that an allocator in C has\nPass --heap-limit to have such calls fail instead.',
    );
  }
  return undefined;
}

/** Whether an offset in the library lies outside the array, and in no other that could be a pool. */
function isOverrun(offset: number, { array, library }: Guest): boolean {
  if (!array) return false;
  const other = library.symbols.variableAt(offset);
  return (other?.bytes ?? 0) < LEAST_POOL_BYTES;
}

/** For the faults that are about a block of the trace. */
function blockText(
  { name, detail }: HostFault,
  { blocks, current }: Engine,
  isInterleaved: boolean,
): string | undefined {
  const [first, second, third] = detail.split(' ').map(Number);
  const block = (slot: number): string =>
    `block ${printable(blocks.id(slot))} (${counted(blocks.size(slot), 'byte')} at ${hex(blocks.address(slot))}${isInterleaved ? '' : `, from line ${blocks.line(slot)}`})`;

  switch (name) {
    case 'changed':
      return `it overwrote byte ${first} of live ${block(second)}`;
    case 'changed-earlier':
      return `an earlier call overwrote byte ${first} of live ${block(second)}`;
    case 'lost-bytes':
      return `realloc lost the contents: byte ${first} of the ${third} to keep is wrong`;
    case 'not-zeroed':
      return `calloc did not zero byte ${first} of ${block(current.slot)}`;
    case 'misaligned':
      return `${hex(current.address)} is not aligned to the ${first} that was asked for`;
    case 'overlaps-old':
      return `malloc returned ${hex(blocks.address(current.slot) + first)}, which overlaps live ${block(current.slot)}`;
    case 'overlaps':
      return `${block(current.slot)} overlaps live ${block(first)}`;
    case 'unmapped':
      return `it gave back the memory of live ${block(first)}`;
    case 'outside':
      return `${block(current.slot)} is not all in mapped memory`;
    default:
      return undefined;
  }
}

/** `seconds` is how long a call was given. */
function describe({ name, code, detail }: HostFault, { library }: Guest, seconds?: number): string {
  const waited = `it has not returned${seconds === undefined ? '' : ` after ${seconds} s`}`;
  switch (name) {
    case 'signal':
      return crashText(code, detail);
    case 'exit':
      return `it ended the process, with exit status ${code}`;
    case 'loop':
      return `${waited}: look for a loop that never ends`;
    case 'blocked':
      return `${waited}, and is waiting: look for a lock that was never released`;
    case 'endless':
      return 'it hangs: a call keeps going round the same loop';
    case 'deadlock':
      return 'it deadlocks: every thread that is in a call is waiting';
    case 'system-calls':
      return 'it asks the system for memory over and over: look for a loop that never ends';
    case 'memory':
      return `it has used more than its cap of ${mebibytes(memoryCapOf(library))}, which :memory= sets`;
    case 'no-space':
      return `it asked the system for ${printable(detail)} bytes, and no addresses are left for them`;
    case 'misuse':
    case 'edge':
      return printable(detail);
    case 'no-setup':
      return `the library does not export ${setupName(detail)}`;
    case 'setup-failed':
      return `${setupName(detail)} reported that it had failed`;
    case 'static':
      return 'it returned a pointer to one of its own variables, outside its heap';
    case 'foreign':
      return foreignText(detail, library);
    default:
      return 'it overwrote memory of the program that calls it';
  }
}

function crashText(signal: number, detail: string): string {
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0];
  const [place, digits = '0'] = detail.split(' ');
  const address = `0x${/^\d+$/.test(digits) ? BigInt(digits).toString(16) : '?'}`;
  const causes: Partial<Record<string, string>> = {
    null: `it followed a null pointer (address ${address})`,
    'below-null':
      'it followed a pointer just below 0, such as the -1 of a failed mmap or sbrk, or a header before NULL',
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

function setupName(symbol: string): string {
  return printable(sourceName(symbol));
}

function mebibytes(bytes: number): string {
  return `${grouped(bytes / MEBIBYTE)} MiB`;
}
