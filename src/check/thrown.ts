import { basename } from 'node:path';
import { messageOf } from '../base/errors.ts';
import { HANG_SECONDS } from '../base/system/heartbeat.ts';
import { printable } from '../base/text.ts';
import { Fault } from '../engine/fault.ts';
import { HeapMisuse } from '../heap/paged-heap.ts';
import { isDeadline } from './deadline.ts';

/** Turns an error from a policy's code into a Fault. `path` is the policy's file. */
export function faultOf(error: unknown, path: string | undefined): Fault {
  if (error instanceof Fault) return error;
  if (isDeadline(error))
    return new Fault('hang', `it has not returned after ${HANG_SECONDS} seconds: look for a loop`);
  const cause = `${printable(messageOf(error))}${placeIn(path, error)}`;
  if (error instanceof HeapMisuse) return new Fault('bad-system-call', cause);
  return new Fault(
    'exception',
    `it threw ${error instanceof Error ? `${error.name}: ` : ''}${cause}`,
  );
}

/** Such as `, at ./mine.ts:12`, if the error's stack passes through the file. */
export function placeIn(path: string | undefined, error: unknown): string {
  if (path === undefined || !(error instanceof Error)) return '';
  const frame = error.stack?.split('\n').find((line) => line.includes(`${basename(path)}:`));
  const line = /:(\d+):\d+\)?$/.exec(frame ?? '')?.[1];
  return line === undefined ? '' : `, at ${printable(path)}:${line}`;
}
