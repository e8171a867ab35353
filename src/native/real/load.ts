import { InputError, NoFixedHeap, UnusablePolicy } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import type { LoadedPolicy } from '../../engine/loaded-policy.ts';
import type { RealLibrary } from '../../engine/real-library.ts';
import type { HeapOptions } from '../../heap/heap.ts';
import { resolveAllocators } from '../measure/allocators.ts';
import { makeReady } from '../measure/loading.ts';
import { NOTHING_RECORDED } from '../measure/settings.ts';
import { parametersOf } from './facts.ts';
import { ReplayOnLibrary } from './replay.ts';

/** The policy for a spec such as `jemalloc:narenas=1`. The library is asked about it at once. */
export async function loadRealPolicy(spec: string): Promise<LoadedPolicy> {
  const [allocator] = await resolveAllocators(spec);
  const { known } = allocator;
  const ready = await makeReady(allocator, NOTHING_RECORDED);
  if ('status' in ready) throw new InputError(`${printable(spec)}: ${ready.message}`);

  const library: RealLibrary = {
    start(options) {
      refuseSimulatedHeap(known!.name, options);
      return new ReplayOnLibrary(allocator, options, library.onWait);
    },
  };
  function create(): never {
    throw new Error('a real library runs only in the replayer');
  }
  return {
    spec,
    definition: { summary: known!.summary, create },
    parameters: parametersOf(known, ready),
    isBuiltIn: false,
    library,
    create,
  };
}

function refuseSimulatedHeap(name: string, options: HeapOptions): void {
  const reason = "it gets its memory from this machine's kernel";
  if (options.fixedHeap !== undefined)
    throw new NoFixedHeap(name, reason, 'Choose a policy such as tlsf.');
  const { heapLimit, pageSize, placement } = options;
  const flags = { '--heap-limit': heapLimit, '--page-size': pageSize, '--placement': placement };
  const flag = Object.entries(flags).find(([, value]) => value !== undefined)?.[0];
  if (flag)
    throw new UnusablePolicy(`${name} cannot follow ${flag}: ${reason}\nLeave the flag out.`);
}
