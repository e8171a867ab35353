import { type ChildProcess, fork } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import { packagePath } from '../../base/package-path.ts';
import { listed, printable } from '../../base/text.ts';
import { HANG_SECONDS } from '../../check/deadline.ts';
import { PolicyViolation } from '../../check/fault.ts';
import { Fault } from '../../engine/fault.ts';
import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import { bytesText } from '../../report/units.ts';
import { modulePathOf } from '../../run/load-policy.ts';
import { type Answer, Questions } from '../../run/players/questions.ts';
import { givenStreams } from '../foreground.ts';
import { interruptible } from '../interruptible.ts';
import { causeOfDeath, KEEPS_TOO_MUCH, lastWordsIn } from './last-words.ts';
import type { Jobs } from './program.ts';

/** Node limits its heap of objects, but not its buffers. */
const MOST_RESIDENT_BYTES = Math.min(0.75 * totalmem(), 2 * getHeapStatistics().heap_size_limit);
const MEMORY_POLL_MILLISECONDS = 100;
const KEPT_CHARACTERS = 2 ** 16;

/** Taken once, so that one plug-in's process does not get the pipes of another. */
let inherited: ReturnType<typeof givenStreams> | undefined;

/** Runs plug-ins in a process of their own. If that fails, so does each job: with a PolicyViolation. */
export class PlugInProcess {
  private readonly child: ChildProcess;
  private readonly questions = new Questions();
  private readonly ended: Promise<void>;
  private when = 'as it was loaded';
  private said = '';
  private violation: PolicyViolation | undefined = undefined;
  private isDone = false;

  constructor(private readonly specs: readonly string[]) {
    const streams = (inherited ??= givenStreams());
    this.child = fork(packagePath('dist', 'plug-in-process.cjs'), [modulePathOf(specs[0])!], {
      stdio: [0, 1, 'pipe', ...streams.slice(3), 2, 'ipc'],
      env: { ...process.env, HEAPSIM_STDERR: String(streams.length) },
      serialization: 'advanced',
    });
    const { child } = this;
    const poll = setInterval(() => this.checkMemory(), MEMORY_POLL_MILLISECONDS).unref();
    child.on('message', (answer: Answer) => this.questions.take(answer));
    child.stderr?.setEncoding('utf8').on('data', (text: string) => this.hear(text));
    this.ended = new Promise((resolve) => {
      const end = (fault: Fault): void => {
        clearInterval(poll);
        if (!this.isDone) this.fail(fault);
        resolve();
      };
      child.on('error', (error) => end(new Fault('crash', `its process failed: ${error.message}`)));
      child.on('close', (code, signal) => end(causeOfDeath(this.said, code, signal)));
    });
  }

  /** Call it first. */
  async load(): Promise<PolicyFacts[]> {
    const facts: PolicyFacts[] = [];
    for (const spec of this.specs)
      facts.push(await this.waitFor(this.withinLimit(this.ask('load', spec))));
    return facts;
  }

  ask<Job extends keyof Jobs>(
    job: Job,
    ...args: Parameters<Jobs[Job]>
  ): Promise<Awaited<ReturnType<Jobs[Job]>>> {
    if (job !== 'load' && job !== 'leave') this.when = 'while it ran';
    // If the process is gone, its end says why.
    return this.questions.ask(() => this.child.send([job, args], () => {}));
  }

  /** Waits for an answer so that a signal to the command also ends the plug-in's process. */
  waitFor<T>(answer: Promise<T>): Promise<T> {
    const relay = (signal: NodeJS.Signals): boolean => {
      this.child.kill(signal);
      return false;
    };
    return interruptible(() => answer, relay);
  }

  /** Lets the process end, and gives whatever fault no job has been told of. */
  async close(): Promise<PolicyViolation | undefined> {
    this.when = 'after its last call';
    this.ask('leave').catch(() => {});
    await this.waitFor(this.withinLimit(this.ended));
    return this.violation;
  }

  /** Ends the process at once. It is safe to call more than once. */
  kill(): void {
    this.isDone = true;
    this.child.kill('SIGKILL');
    // Something that the plug-in started may hold the other end.
    this.child.stderr?.destroy();
  }

  private async withinLimit<T>(work: Promise<T>): Promise<T> {
    const giveUp = (): void => {
      if (this.isDone) this.kill();
      else
        this.fail(
          new Fault('hang', `it is still busy after ${HANG_SECONDS} seconds: look for a loop`),
        );
    };
    const timer = setTimeout(giveUp, HANG_SECONDS * 1000);
    return work.finally(() => clearTimeout(timer));
  }

  private hear(text: string): void {
    this.said = (this.said + text).slice(-KEPT_CHARACTERS);
    const words = lastWordsIn(this.said);
    if (words?.fault) this.fail(words.fault);
    else if (words) this.isDone = true;
  }

  private checkMemory(): void {
    if (residentBytes(this.child.pid) <= MOST_RESIDENT_BYTES) return;
    const limit = bytesText(MOST_RESIDENT_BYTES);
    this.fail(new Fault('memory', `it took more than ${limit} of memory: ${KEEPS_TOO_MUCH}`));
  }

  private fail({ kind, message }: Fault): void {
    const name = listed(this.specs.map(printable), 'or');
    this.violation ??= new PolicyViolation(kind, `${name} failed ${this.when}\n${message}`, 0, []);
    this.questions.fail(this.violation);
    this.kill();
  }
}

/** 0 where the system does not say. */
function residentBytes(pid: number | undefined): number {
  try {
    return (
      1024 *
      Number(/^VmRSS:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1] ?? 0)
    );
  } catch {
    return 0;
  }
}

/** Runs one job in a process with these plug-ins loaded. A fault after the job is not thrown. */
export async function confined<T>(
  specs: readonly string[],
  job: (plugIns: PlugInProcess, facts: PolicyFacts[]) => Promise<T>,
): Promise<{ answer: T; lateFault: PolicyViolation | undefined }> {
  const plugIns = new PlugInProcess(specs);
  try {
    const answer = await plugIns.waitFor(job(plugIns, await plugIns.load()));
    return { answer, lateFault: await plugIns.close() };
  } finally {
    plugIns.kill();
  }
}
