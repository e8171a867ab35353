import { grouped, printable } from '../../base/text.ts';
import type { Host, NativeFacts } from '../../engine/hosted.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import type { ParameterValue } from '../../policies/parameters.ts';
import { timeAsDriver } from '../measure/lab-driver.ts';
import { sourceName } from '../object/symbol-table.ts';
import { instrument } from '../scheduler/instrument.ts';
import { HostScheduler } from '../scheduler/scheduler.ts';
import { calledSymbols, segmentBytesOf } from '../source/calling.ts';
import type { Library } from '../source/library.ts';
import { parseNativeSpec } from '../source/spec.ts';
import { buildEach } from './builds.ts';
import { HostConnection, type HostedAllocator } from './connection.ts';
import { tryEdges } from './edges.ts';
import { type BlockShape, NO_SHAPE } from './estimate.ts';
import { withFixedHeap } from './fixed-heap.ts';
import { study, type Study } from './probe.ts';
import { type Guest, guestOf, handedBytesOf, usesThreads } from './process.ts';
import type { Build } from './width.ts';

/** A return, and perhaps the mark of a jump's target. */
const EMPTY_FUNCTION_BYTES = 5;

/** Runs a build, whose temporary files a command must remove if it is interrupted. */
export type Builder = <T>(build: () => Promise<T>) => Promise<T>;

/** A policy for each allocator that a spec such as `./mine.c:header=24` may mean. */
export async function loadNativePolicies(
  text: string,
  builder: Builder = (build) => build(),
): Promise<LoadedPolicy[]> {
  const builds = await builder(() => buildEach(parseNativeSpec(text), '-Og'));
  return builds.flatMap((build) =>
    build.libraries.map((one) => policyOf(study(guestOf(one)), build, builder)),
  );
}

/** `guest` may have a fixed heap, which may be too small to study or to try edge cases in. */
function policyOf(
  studied: Study,
  build: Build,
  builder: Builder,
  guest = studied.guest,
): LoadedPolicy {
  const [{ rebuilt, advice }, { shape: inferred }, { library }] = [build, studied, guest];
  const { spec, setups } = library;
  const shape = { ...(inferred ?? NO_SHAPE), header: spec.header ?? inferred?.header ?? 0 };
  const facts: HostedAllocator['facts'] = {
    files: library.files,
    functions: calledSymbols(library).map(sourceName),
    emulated: emulatedBy(library),
    bits: library.bits,
    rebuilt,
    headerBytes: shape.header,
    headerSource: spec.header !== undefined ? 'given' : inferred ? 'inferred' : 'unknown',
    memory: guest.array
      ? 'array'
      : setups.some(({ takes }) => takes === 'segment')
        ? 'segment'
        : 'system',
    warnings: library.warnings,
    realThreads: usesThreads(library),
    ...(library.makefile && { makefile: library.makefile }),
    ...(library.lab && { lab: library.lab }),
  };
  let instrumented: Promise<Guest> | undefined;
  const scheduler: HostedAllocator['scheduler'] = async (options) =>
    new HostScheduler(await (instrumented ??= builder(() => instrument(guest))), {
      ...options,
      checks: true,
    });
  const host: Host = {
    facts,
    handedBytes: handedBytesOf(guest),
    ignoresFree: library.symbols.symbols.some(
      ({ name, bytes }) => name === library.functions.free && bytes <= EMPTY_FUNCTION_BYTES,
    ),
    advice: [advice, inferred ? sizeAdvice(library, inferred) : setupAdvice(library)].filter(
      (one) => one !== undefined,
    ),
    connect: (options) => new HostConnection({ policy, guest, shape, facts, scheduler }, options),
    async withFixedHeap(bytes) {
      if (bytes === spec.fixedHeap) return policy;
      return policyOf(studied, build, builder, await withFixedHeap(studied.guest, bytes, builder));
    },
    scheduler,
    tryEdges: (without) => tryEdges(studied.guest, without),
    timeAsDriver: (traces) => builder(() => timeAsDriver(studied.guest, traces)),
  };
  const policy: LoadedPolicy = {
    spec: spec.text,
    definition: { summary: summaryOf(facts), create },
    parameters: parametersOf(library),
    isBuiltIn: false,
    path: spec.path,
    host,
    create,
  };
  return policy;
}

function sizeAdvice({ spec }: Library, { firstOffset = 0 }: BlockShape): string | undefined {
  if (spec.fixedHeap === undefined || spec.fixedHeap > firstOffset) return undefined;
  return `In a large heap, its own records take the first ${grouped(firstOffset)} bytes. Raise --fixed-heap.`;
}

/** For an allocator that could not serve even the probe. */
function setupAdvice({ spec, setups, setupNames }: Library): string | undefined {
  if (setups.some(({ takes }) => takes === 'size') && spec.segment === undefined) {
    const bytes = grouped(segmentBytesOf(spec, setups));
    return `Its set-up was asked for ${bytes} bytes. If it expects another size, write ${printable(spec.text)}:segment=4096 or the like.`;
  }
  const name = setups.length > 0 ? undefined : setupNames.at(0);
  return (
    name &&
    `heapsim did not call ${name}. If that sets it up, write ${printable(spec.text)}:init=${name}`
  );
}

function create(): never {
  throw new Error('an allocator in C runs only through its host');
}

function emulatedBy({ functions }: Library): string[] {
  const { calloc, realloc, memalign, posix_memalign } = functions;
  const own = { calloc, realloc, memalign: memalign ?? posix_memalign };
  return Object.entries(own).flatMap(([name, symbol]) => (symbol ? [] : name));
}

function summaryOf({ functions }: Pick<NativeFacts, 'functions'>): string {
  return `An allocator in C, with ${functions.join(', ')}`;
}

function parametersOf({ spec, bits }: Library): Record<string, ParameterValue> {
  const { text: _text, path: _path, fixedHeap: _fixedHeap, ...given } = spec;
  const entries = Object.entries({ ...given, bits }).map(([name, value]) => [
    name,
    Array.isArray(value) ? value.join(',') : value,
  ]);
  return Object.fromEntries(entries) as Record<string, ParameterValue>;
}
