// The annotations of heapsim's format, as both of its readers meet them.

import { ANNOTATION_START, isAnnotation, NO_STACK, parseAnnotation } from '../../annotations.ts';
import type { BatchBuilder } from '../../builder.ts';

/** Adds a line if it is an annotation, and says whether it was. */
export function readAnnotation(line: string, out: BatchBuilder): boolean {
  if (!line.startsWith(ANNOTATION_START)) return false;
  const text = line
    .slice(ANNOTATION_START.length)
    .trim()
    .replace(/^(\w+)\s+/, '$1 ');
  if (!isAnnotation(text)) return false;
  const annotation = parseAnnotation(text);
  if (annotation) out.annotate(annotation);
  else out.note('bad-annotation', 'annotation that cannot be read; skipped');
  return true;
}

/** The number in the `#@12` that ends the line of a call. */
export function stackAtEndOf(line: string): number {
  return Number(/\s#@(\d{1,9})$/.exec(line.slice(-12))?.[1] ?? NO_STACK);
}
