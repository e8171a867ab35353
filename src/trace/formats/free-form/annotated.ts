// The annotations of heapsim's format, as both of its readers meet them.

import { quoted } from '../../../base/text.ts';
import { ANNOTATION_START, isAnnotation, NO_STACK, parseAnnotation } from '../../annotations.ts';
import { MEMALIGN } from '../../batch.ts';
import type { BatchBuilder } from '../../builder.ts';
import type { NamedBlocks } from '../parts/named-blocks.ts';
import { noteFailedCall } from '../parts/notes.ts';

/** Adds a line if it is an annotation, and says whether it was. A failed realloc names one of `blocks`. */
export function readAnnotation(line: string, out: BatchBuilder, blocks?: NamedBlocks): boolean {
  if (!line.startsWith(ANNOTATION_START)) return false;
  const text = line
    .slice(ANNOTATION_START.length)
    .trim()
    .replace(/^(\w+)\s+/, '$1 ');
  const annotation = parseAnnotation(text);
  // Without one of its lines, a schedule would be another.
  if (!annotation && out.hasSchedule) {
    throw out.error(
      `${quoted(line)} is no line of a schedule`,
      'Write it like "#@ pause 7" or "#@ resume T1", with nothing after it.',
    );
  }
  if (!isAnnotation(text)) return false;
  if (annotation?.kind === 'failed') {
    const { size, alignment: argument, resized } = annotation;
    out.stack = stackAtEndOf(line.trimEnd());
    if (resized && blocks) blocks.failToResize(0, resized, size);
    else noteFailedCall(out, { op: MEMALIGN, thread: 0, size, argument });
  } else if (annotation) out.annotate(annotation);
  else out.note('bad-annotation', 'annotation that cannot be read; skipped');
  return true;
}

/** The number in the `#@12` that ends the line of a call. */
export function stackAtEndOf(line: string): number {
  return Number(/\s#@(\d{1,9})$/.exec(line.slice(-12))?.[1] ?? NO_STACK);
}
