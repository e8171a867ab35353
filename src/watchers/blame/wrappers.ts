// The functions that only pass a request on. Blame looks past them, to the code that wanted it.

import type { Frame } from '../../trace/annotations.ts';
import { plainName, remembered } from '../../trace/frames.ts';

/** xmalloc, g_strdup, sqlite3DbMallocRaw, PyMem_Realloc, pool_alloc, Arena::allocate. */
const ALLOCATOR_NAME = /(?:[mcz]|re)alloc|memalign|strn?dup|memdup|alloc(?:ate)?[\d_n]*$/i;
const NEW = /(?:^|::)operator new|^_Zn[wa]/;
/** The standard libraries of C++ and Rust, which are compiled into the program. */
const LIBRARY_NAME = /^(?:.* )?<?(?:std|__gnu_cxx|alloc|core|hashbrown)::|^__r(?:ust|dl)_|^_start$/;
const LIBRARY_FILE = /^\/(?:usr\/include\/(?:[^/]+\/)?(?:c\+\+|bits)|rustc)\//;
const LIBRARY_MODULE = /(?:^|\/)(?:libc|libstdc\+\+|libc\+\+(?:abi)?|libpthread|ld)[.-][^/]*$/;

export function isWrapper(frame: Frame): boolean {
  return isAllocator(frame) || isOfLibrary(frame);
}

export function isAllocator(frame: Frame): boolean {
  const name = plainName(frame.function ?? '');
  return ALLOCATOR_NAME.test(name.slice(name.lastIndexOf(':') + 1)) || NEW.test(name);
}

/** Less the outermost frames, in which the C library starts a program or a thread. */
export function withoutStartUp(frames: readonly Frame[]): Frame[] {
  const main = frames.findIndex((frame) => frame.function === 'main');
  const last = main < 0 ? frames.findLastIndex((frame) => !isOfLibraryOnce(frame)) : main;
  return frames.slice(0, Math.max(last, 0) + 1);
}

const isOfLibraryOnce = remembered(isOfLibrary);

function isOfLibrary(frame: Frame): boolean {
  return (
    LIBRARY_NAME.test(plainName(frame.function ?? '')) ||
    LIBRARY_FILE.test(frame.file ?? '') ||
    LIBRARY_MODULE.test(frame.module ?? '')
  );
}
