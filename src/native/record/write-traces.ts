import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { messageOf } from '../../base/errors.ts';
import { isStream, writeWholeFile } from '../../base/system/write-file.ts';
import type { EventLog } from './convert/event-log.ts';
import type { TraceSoFar } from './convert/recorded-process.ts';

export interface WrittenTrace extends TraceSoFar {
  path: string;
}

export interface WriteFailure {
  /** The path, and what is wrong with it. */
  cause: string;
  /** Where the trace went in its place. */
  keptAt?: string;
}

export interface WrittenTraces {
  /** In the order in which the processes started. */
  traces: WrittenTrace[];
  unwritten: WriteFailure[];
}

/** The files of a recording. They may be written more than once, and each keeps its name. */
export class TraceFiles {
  private readonly siblings = new Map<EventLog, string>();
  private readonly taken = new Set<string>();

  constructor(private readonly output: string) {}

  /**
   * The output goes to the last program that the command's own process ran, else to the busiest.
   * A file that cannot be written does not stop the others.
   */
  async write(all: readonly TraceSoFar[], pid: number | undefined): Promise<WrittenTraces> {
    const main =
      all.findLast(({ log }) => log.pid === pid) ??
      all.toSorted((a, b) => a.calls - b.calls).at(-1);
    const written: WrittenTraces = { traces: [], unwritten: [] };
    for (const trace of isStream(this.output) ? all.filter((one) => one === main) : all) {
      const writeTo = async (path: string): Promise<void> => {
        await writeWholeFile(path, trace.content(path.endsWith('.gz')), false);
        written.traces.push({ ...trace, path });
      };
      const path = trace === main ? this.output : this.siblingFor(trace.log);
      try {
        await writeTo(path);
      } catch (error) {
        // A reader that closes its pipe wants no more.
        const isPipe = /\bEPIPE\b/.test(messageOf(error));
        const keptAt = isPipe ? undefined : await keepElsewhere(path, writeTo);
        written.unwritten.push({ cause: messageOf(error).split('\n')[0], keptAt });
      }
    }
    return written;
  }

  /** `app.txt.gz` becomes `app.cc1.4711.txt.gz`, and never the name of another file that exists. */
  private siblingFor(log: EventLog): string {
    const { output, siblings, taken } = this;
    const extension = /(?<=.)(\.(?!gz$)\w+)?(\.gz)?$/.exec(basename(output))?.[0] ?? '';
    const stem = basename(output, extension);
    const program = basename(log.command[0])
      .replace(/[^\w+-]+/g, '_')
      .slice(0, 32);
    for (let copy = 1; !siblings.has(log); copy++) {
      const name = `${stem}.${program}.${log.pid}${copy > 1 ? `-${copy}` : ''}${extension}`;
      const path = join(dirname(output), name);
      if (taken.has(path) || existsSync(path)) continue;
      siblings.set(log, path);
      taken.add(path);
    }
    return siblings.get(log)!;
  }
}

/** Writes a file of the same name in a new temporary folder, which stays. Returns its path. */
async function keepElsewhere(
  path: string,
  write: (path: string) => Promise<void>,
): Promise<string | undefined> {
  let folder: string | undefined;
  try {
    folder = mkdtempSync(join(tmpdir(), 'heapsim-kept-'));
    const kept = join(folder, basename(path));
    await write(kept);
    return kept;
  } catch {
    if (folder !== undefined) rmSync(folder, { recursive: true, force: true });
    return undefined;
  }
}
