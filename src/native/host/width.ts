// Whether an allocator needs 32-bit pointers. The malloc lab was first written for them.

import { InputError } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';
import { buildLibraries, type Library } from '../source/library.ts';
import { makefileOf } from '../source/makefile.ts';
import { isLibraryPath, type NativeSpec } from '../source/spec.ts';
import type { BuildOptions } from '../source/units.ts';
import { shareSurvived } from './probe.ts';
import { guestOf } from './process.ts';
import { hostProgram } from './program.ts';

export interface Build {
  libraries: Library[];
  /** Whether 32 bits were heapsim's choice. */
  rebuilt: boolean;
  /** Set if 32 bits might help, and were not tried. */
  advice?: string;
}

const ASSERTS_WIDTH = /static.?assert|negative|#error/i;

export async function buildInRightWidth(
  spec: NativeSpec,
  optimization: BuildOptions['optimization'],
): Promise<Build> {
  const build = (bits: 32 | 64): Promise<Library[]> => buildLibraries(spec, { bits, optimization });
  const isSource = !isLibraryPath(spec.path);
  // Without 32-bit support this fails first, and says what to install.
  if (isSource && spec.bits === 32) hostProgram(32);
  if (!isSource || spec.bits !== undefined)
    return { libraries: await build(spec.bits ?? 64), rebuilt: false };

  let wide: Library[];
  try {
    wide = await build(64);
  } catch (error) {
    if (!(error instanceof InputError) || !ASSERTS_WIDTH.test(error.message)) throw error;
    const advice = whyNotNarrow();
    if (advice) throw new InputError(`${error.message}\n${advice}`);
    return { libraries: await build(32).catch(() => Promise.reject(error)), rebuilt: true };
  }
  const asItIs = { libraries: wide, rebuilt: false };
  const isAsked = makefileOf(spec.path)?.mentions32Bits;
  // A lab's ALIGNMENT may follow the width, and then only the Makefile's width need meet it.
  const shareOf = ([library]: Library[]): number => {
    const align = library.spec.align ?? (isAsked ? library.lab?.alignment : undefined);
    return shareSurvived(guestOf({ ...library, spec: { ...library.spec, align } }));
  };
  const survived = isAsked || wide[0].mayNeed32Bits ? shareOf(wide) : 1;
  if (survived === 1) {
    const advice = `Its Makefile has -m32, but it was built for 64 bits. To try 32, write ${printable(spec.text)}:bits=32`;
    return isAsked ? { ...asItIs, advice } : asItIs;
  }
  const advice = whyNotNarrow();
  if (advice) return { ...asItIs, advice };

  const narrow = await build(32).catch(() => undefined);
  // Even if it has another bug, code written for 32 bits survives much longer when built for them.
  const needed = isAsked ? survived : Math.min(1, 4 * survived + 0.01);
  const helps = narrow && shareOf(narrow) >= needed;
  return helps ? { libraries: narrow, rebuilt: true } : asItIs;
}

function whyNotNarrow(): string | undefined {
  try {
    hostProgram(32);
    return undefined;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return `It may have been written for 32 bits, which heapsim could not try. ${error.message.split('\n').at(-1)}`;
  }
}
