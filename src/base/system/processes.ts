// What /proc says of a process.

import { readdirSync, readFileSync } from 'node:fs';

export function procFile(pid: number | 'self', name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

/** The fields of `stat` from the state on. The name before them may hold spaces and brackets. */
export function statFields(pid: number | 'self'): string[] {
  const stat = procFile(pid, 'stat');
  return stat === '' ? [] : stat.slice(stat.lastIndexOf(')') + 2).split(' ');
}

/** A process whose main thread has exited shows as a zombie, but may have other threads. */
export function isRunning(pid: number): boolean {
  const fields = statFields(pid);
  return fields.length > 0 && (!/[ZX]/.test(fields[0]) || Number(fields[17]) > 1);
}

/** Each thread's name, and its state, such as R for one that runs or waits for a core. */
export function threadsOf(pid: number | 'self'): { name: string; state: string }[] {
  try {
    return readdirSync(`/proc/${pid}/task`).map((id) => {
      const [, name = '', state = ''] =
        /\((.*)\) (.)/s.exec(procFile(pid, `task/${id}/stat`)) ?? [];
      return { name, state };
    });
  } catch {
    return [];
  }
}

/** A size from `status`, such as `RssAnon`. Undefined where the system does not say. */
export function memoryOf(pid: number | undefined, field: string): number | undefined {
  const status = pid === undefined ? '' : procFile(pid, 'status');
  const kibibytes = RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(status)?.[1];
  return kibibytes === undefined ? undefined : 1024 * Number(kibibytes);
}
