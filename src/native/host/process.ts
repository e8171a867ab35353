import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from 'node:child_process';
import { Socket } from 'node:net';
import { totalmem } from 'node:os';
import { dirname, resolve } from 'node:path';
import { InputError, messageOf } from '../../base/errors.ts';
import { alignUp } from '../../base/sizes.ts';
import { unwatched } from '../../base/system/heartbeat.ts';
import { printable } from '../../base/text.ts';
import type { ConnectOptions } from '../../engine/hosted.ts';
import { DEFAULT_PAGE_SIZE, type HeapOptions } from '../../heap/heap.ts';
import type { CallBatch } from '../../trace/batch.ts';
import { settingWords } from '../build.ts';
import { requireSameCLibrary } from '../c-library.ts';
import type { ElfSymbol } from '../object/object-file.ts';
import { callingSettings, segmentBytesOf } from '../source/calling.ts';
import type { Library } from '../source/library.ts';
import { type HostProgram, hostProgram } from './program.ts';
import { Answers, encodeCalls, END_CALL } from './wire.ts';

const DEFAULT_CALL_SECONDS = 2;
const MOST_MEMORY_BYTES = 4 * 2 ** 30;
/** For a run that blocks heapsim, and so cannot show progress or be interrupted. */
const MOST_BLOCKING_SECONDS = 30;

/** Through these a program can tell one thread from another. */
const THREAD_AWARE =
  /^(pthread_(self|[gs]etspecific)|thrd_current|tss_[gs]et|gettid|syscall|_+tls_get_addr)$/;

/** An allocator, and how to run it. */
export interface Guest {
  library: Library;
  program: HostProgram;
  /** The static array that its blocks come from. */
  array?: ElfSymbol;
  /** What the sizes of its blocks are multiples of. */
  granule?: number;
}

export function guestOf(library: Library): Guest {
  const program = hostProgram(library.bits);
  requireSameCLibrary(library.spec.path, library.bytes, program.command.at(-1)!);
  return { library, program };
}

export function usesThreads({ symbols, assembly }: Library): boolean {
  return (
    symbols.hasThreadLocals || assembly.includes('system calls') || symbols.imports(THREAD_AWARE)
  );
}

/** The size of its segment or its static array, if it has one. */
export function handedBytesOf({ library: { spec, setups }, array }: Guest): number | undefined {
  const hasSegment = setups.some(({ takes }) => takes === 'segment');
  return array?.bytes ?? (hasSegment ? segmentBytesOf(spec, setups) : undefined);
}

/** A set-up that is given only the size of a fixed heap maps it, in whole pages. */
export function heapOptionsOf(guest: Guest, options: HeapOptions): HeapOptions {
  const { fixedHeap, pageSize = DEFAULT_PAGE_SIZE } = options;
  if (fixedHeap === undefined || handedBytesOf(guest) !== undefined) return {};
  return { fixedHeap: undefined, heapLimit: alignUp(fixedHeap, pageSize) };
}

export function callSecondsOf({ spec }: Library): number {
  return spec.timeout ?? DEFAULT_CALL_SECONDS;
}

export function memoryCapOf({ spec }: Library): number {
  const ofMachine = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  return spec.memory ?? Math.min(MOST_MEMORY_BYTES, Math.floor(ofMachine / 2));
}

export function commandOf(guest: Guest, options: ConnectOptions): string[] {
  const { program, library, array, granule = 1 } = guest;
  const heap = { ...options, ...heapOptionsOf(guest, options) };
  const { pageSize = DEFAULT_PAGE_SIZE, fixedHeap, heapLimit = fixedHeap ?? Infinity } = heap;
  const { spec } = library;
  const values = {
    ...callingSettings(library, Math.min(segmentBytesOf(spec, library.setups), heapLimit)),
    library_bytes: library.bytes.length,
    page: pageSize,
    guard: options.placement === 'isolated' ? pageSize : 0,
    limit: heapLimit,
    fixed: Number(fixedHeap !== undefined),
    array: array?.offset,
    array_bytes: array?.bytes,
    granule,
    align: spec.align ?? 1,
    check: Number(options.checks),
    text: Number(options.log !== undefined),
    threads: Number(usesThreads(library)),
    memory: memoryCapOf(library),
    seconds: Math.min(options.callSeconds ?? Infinity, callSecondsOf(library)),
    setup_seconds: callSecondsOf(library),
  };
  return [...program.command, ...settingWords(values)];
}

/** A built library is loaded from memory, so it could not otherwise find those that lie beside it. */
export function environment({ library: { spec, isPrebuilt } }: Guest): NodeJS.ProcessEnv {
  if (!isPrebuilt) return process.env;
  const folders = [process.env.LD_LIBRARY_PATH, dirname(resolve(spec.path))];
  return { ...process.env, LD_LIBRARY_PATH: folders.filter(Boolean).join(':') };
}

export function hostError(cause: string): InputError {
  return new InputError(
    `the process that runs an allocator in C failed: ${printable(cause.trim() || 'it was killed')}\n` +
      'Check the limits on memory and processes (ulimit -a), and that programs may run from XDG_CACHE_HOME.',
  );
}

/** Runs a whole trace, and its end, before it returns. */
export function runAtOnce(
  guest: Guest,
  options: ConnectOptions,
  batch: CallBatch,
  settings: { edge?: string } = {},
): Answers {
  const [program, ...args] = [...commandOf(guest, options), ...settingWords(settings)];
  const { stdout, stderr, error } = unwatched(() =>
    spawnSync(program, args, {
      input: Buffer.concat([guest.library.bytes, encodeCalls(batch, 0, batch.length), END_CALL]),
      env: environment(guest),
      maxBuffer: 2 ** 30,
      timeout: MOST_BLOCKING_SECONDS * 1000,
    }),
  );
  const answers = new Answers();
  if (stdout as Buffer | null) answers.receive(stdout);
  if (answers.calls <= batch.length) throw hostError(error?.message ?? stderr.toString());
  return answers;
}

/** A running host. It keeps Node alive only while an answer is awaited, and dies with Node. */
export class HostProcess {
  readonly answers = new Answers();
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly output: AsyncIterator<Buffer, undefined>;
  private complaint = '';

  constructor(guest: Guest, options: ConnectOptions) {
    const [program, ...args] = commandOf(guest, options);
    const child = spawn(program, args, { env: environment(guest) });
    child.on('error', (error) => (this.complaint += messageOf(error)));
    child.stderr.on('data', (text) => (this.complaint += String(text)));
    // A host that has reported a fault reads no more.
    child.stdin.on('error', () => {});
    child.unref();
    for (const pipe of child.stdio) if (pipe instanceof Socket) pipe.unref();
    this.child = child;
    this.output = child.stdout[Symbol.asyncIterator]();
    this.send(guest.library.bytes);
  }

  send(bytes: Uint8Array): void {
    this.child.stdin.write(bytes);
  }

  /** Waits for more answers. */
  async receive(): Promise<void> {
    const pipe = this.child.stdout instanceof Socket ? this.child.stdout : undefined;
    pipe?.ref();
    const { value } = await this.output.next();
    pipe?.unref();
    if (!value) throw hostError(this.complaint);
    this.answers.receive(value);
  }

  stop(): void {
    this.child.kill('SIGTERM');
    for (const pipe of [this.child.stdin, this.child.stdout, this.child.stderr]) pipe.destroy();
  }
}
