import { type ChildProcess, fork } from 'node:child_process';
import { givenStreams } from '../../base/system/descriptors.ts';
import { packagePath } from '../../base/system/package-path.ts';
import { listed, printable } from '../../base/text.ts';
import { outsideTrace, type Violation, violationOf } from '../../check/violation.ts';
import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import { plugInPathOf } from '../load/spec.ts';
import { watch } from './watchdog.ts';
import { type Answer, type JobRequest, Worker } from './worker.ts';

/** When a fault came, by the last job that was sent. */
const MOMENTS: Partial<Record<string, string>> = {
  load: 'as it was loaded',
  leave: 'after its last call',
};

/** Taken once, so that one plug-in's process does not get the pipes of another. */
let inherited: ReturnType<typeof givenStreams> | undefined;

/** Runs plug-ins in a process of their own. If it fails, each job rejects with a PolicyViolation. */
export class PlugInProcess extends Worker {
  /** Resolves once the plug-ins are loaded, with the facts of each. */
  readonly loaded: Promise<PolicyFacts[]>;
  private readonly child: ChildProcess;
  private readonly ended: Promise<Violation | undefined>;
  private lastJob = 'load';

  constructor(specs: readonly string[]) {
    super();
    const streams = (inherited ??= givenStreams());
    const args = [String(process.pid), plugInPathOf(specs[0])!];
    this.child = fork(packagePath('dist', 'plug-in-process.cjs'), args, {
      stdio: [0, 1, 'pipe', ...streams.slice(3), 2, 'ipc'],
      env: { ...process.env, HEAPSIM_STDERR: String(streams.length) },
      serialization: 'advanced',
    }).on('message', (answer: Answer) => this.receive(answer));

    this.ended = watch(this.child).then((fault) => {
      this.stop();
      if (!fault) return undefined;
      const names = listed(specs.map(printable), 'or');
      const violation = outsideTrace(fault, names, MOMENTS[this.lastJob] ?? 'while it ran');
      this.fail(violation);
      return violationOf(violation);
    });
    this.loaded = this.ask<(specs: readonly string[]) => PolicyFacts[]>('load', specs);
    // A caller may go straight on to the next job, which then fails in the same way.
    this.loaded.catch(() => {});
  }

  /** Lets the process end by itself. Gives its fault, such as a timer that was left running. */
  finish(): Promise<Violation | undefined> {
    this.ask('leave').catch(() => {});
    return this.ended;
  }

  stop(): void {
    this.child.kill('SIGKILL');
    // Something that the plug-in started may hold the other end.
    this.child.stderr?.destroy();
  }

  protected send(request: JobRequest): void {
    this.lastJob = request[0];
    // If the process is gone, the watchdog says why.
    this.child.send(request, () => {});
  }
}
