// How `heapsim mark` and `heapsim save` reach a running `heapsim record`: by files in the folder of
// its logs, which only its own user can enter.

import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { codeOf, InputError } from '../../base/errors.ts';
import { isRunning, procFile } from '../../base/system/processes.ts';

const REQUEST = 'request-';
const ANSWER = 'answer-';
/** A log's path, as the end of a line of /proc/PID/maps. */
const MAPPED_LOG = / (\/.*\/heapsim-\w{6})\/\d+-\d+$/m;
const READER_FILE = 'reader';
const WAIT_MILLISECONDS = 10;

export type Request = { kind: 'mark'; label: string } | { kind: 'save' };

export interface Reply {
  lines: string[];
  hasFailed: boolean;
}

/** The side of `heapsim record`. */
export class Mailbox {
  constructor(private readonly folder: string) {
    writeFileSync(join(folder, READER_FILE), String(process.pid));
  }

  /** A request stays the next until it is taken. */
  next(): { request: Request; take(): (answer: Reply) => void } | undefined {
    const { folder } = this;
    try {
      const name = readdirSync(folder).find((one) => one.startsWith(REQUEST));
      if (name === undefined) return undefined;
      const take = (): ((answer: Reply) => void) => {
        rmSync(join(folder, name), { force: true });
        return (answer) => void post(folder, name.replace(REQUEST, ANSWER), answer);
      };
      return { request: JSON.parse(readFileSync(join(folder, name), 'utf8')) as Request, take };
    } catch {
      // A folder that has gone is reported with the logs.
      return undefined;
    }
  }
}

/** Sends a request to the recording that a process belongs to, and waits for the answer. */
export async function ask(pid: number, request: Request): Promise<Reply> {
  const folder = folderOf(pid);
  const id = randomUUID();
  const failure = post(folder, REQUEST + id, request);
  if (failure) throw new InputError(`${folder}: cannot write here (${failure})\n${AS_ITS_USER}`);
  const path = join(folder, ANSWER + id);
  try {
    const reader = Number(readFileSync(join(folder, READER_FILE), 'utf8'));
    while (!existsSync(path) && isRunning(reader)) await setTimeout(WAIT_MILLISECONDS);
    const answer = JSON.parse(readFileSync(path, 'utf8')) as Reply;
    rmSync(path);
    return answer;
  } catch {
    throw new InputError('the recording has ended\nIts traces are where "heapsim record" said.');
  }
}

const AS_ITS_USER = 'Run this as the user who runs "heapsim record".';

/** The pid is that of a recorded process, or of `heapsim record` itself. */
function folderOf(pid: number): string {
  if (!isRunning(pid)) {
    throw new InputError(`there is no process ${pid}\nGive the pid of the recorded program.`);
  }
  const children = procFile(pid, `task/${pid}/children`).split(' ').filter(Boolean).map(Number);
  for (const one of [pid, ...children]) {
    const folder = MAPPED_LOG.exec(procFile(one, 'maps'))?.[1];
    if (folder !== undefined) return folder;
  }
  const advice =
    procFile(pid, 'maps') === '' ? AS_ITS_USER : 'Start it with: heapsim record -o FILE -- COMMAND';
  throw new InputError(`process ${pid} is not being recorded, as far as can be seen\n${advice}`);
}

/** Writes a file so that it is never seen in part. Returns the code of any error. */
function post(folder: string, name: string, value: Request | Reply): string | undefined {
  const draft = join(folder, `.${name}`);
  try {
    writeFileSync(draft, JSON.stringify(value));
    renameSync(draft, join(folder, name));
    return undefined;
  } catch (error) {
    return codeOf(error) ?? 'error';
  }
}
