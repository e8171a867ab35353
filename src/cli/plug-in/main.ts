// The program of a plug-in's process. Whatever the plug-in does here, the command survives to
// report it, and goes on with the other policies.

import { on } from 'node:events';
import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import { playerJobs } from '../../run/workers/remote-player.ts';
import { serve } from '../../run/workers/worker.ts';
import type { auditHere } from '../actions/check.ts';
import type { replayHere } from '../actions/replay.ts';
import { loadOnePolicy } from '../policy-specs.ts';
import { EXIT_CHECK_FAILED, ReaderGone } from '../terminal/streams.ts';
import { confine, leave, whileLoading } from './confine.ts';

const JOBS = {
  ...playerJobs(loadOnePolicy),
  async load(specs: string[]): Promise<PolicyFacts[]> {
    const facts: PolicyFacts[] = [];
    await whileLoading(async () => {
      for (const spec of specs) {
        const { parameters, path, definition } = await loadOnePolicy(spec);
        const { summary, source, parameters: declared } = definition;
        facts.push({
          spec,
          parameters,
          path,
          definition: { summary, source, parameters: declared },
        });
      }
    });
    return JSON.parse(JSON.stringify(facts)) as PolicyFacts[];
  },
  /** Gives the exit code. */
  async replay(...args: Parameters<typeof replayHere>): Promise<number> {
    await (await import('../actions/replay.ts')).replayHere(...args).catch((error: unknown) => {
      if (!(error instanceof ReaderGone)) throw error;
    });
    // Any other code was set by the plug-in.
    return process.exitCode === EXIT_CHECK_FAILED ? EXIT_CHECK_FAILED : 0;
  },
  async audit(...args: Parameters<typeof auditHere>) {
    return (await import('../actions/check.ts')).auditHere(...args);
  },
  leave,
};

export type PlugInJobs = typeof JOBS;

const [parent, path] = process.argv.slice(2);
delete process.env.HEAPSIM_STDERR;
confine(path, Number(parent));
void serve(JOBS, on(process, 'message'), (answer) =>
  process.send?.(answer, undefined, {}, () => {}),
);
