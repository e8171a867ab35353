// What /proc says of another process.

import { readFileSync } from 'node:fs';

export function procFile(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

/** One whose first thread has exited is shown as a zombie, but has more threads than that one. */
export function isRunning(pid: number): boolean {
  const stat = procFile(pid, 'stat');
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return stat !== '' && (!/[ZX]/.test(fields[0]) || Number(fields[17]) > 1);
}

export function anonymousBytes(pid: number): number | undefined {
  const kibibytes = /^RssAnon:\s*(\d+)/m.exec(procFile(pid, 'status'))?.[1];
  return kibibytes === undefined ? undefined : 1024 * Number(kibibytes);
}
