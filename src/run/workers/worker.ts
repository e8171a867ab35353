// Both ends of a call to another thread or process. Arguments and answers must be plain data.

import { InputError } from '../../base/errors.ts';
import { errorOf, PolicyViolation, type Violation, violationOf } from '../../check/violation.ts';

type Job = (...args: never[]) => unknown;

export type JobRequest = [job: string, args: unknown[]];

export type Answer =
  { value: unknown } | { violation: Violation } | { inputError: string } | { stack: string };

/** A thread or process that does one job after another. */
export abstract class Worker {
  private readonly unanswered: { resolve(value: unknown): void; reject(error: Error): void }[] = [];
  private failure: Error | undefined = undefined;

  /** `J` is the type of the function that the worker has under the name `job`. */
  ask<J extends Job>(job: string, ...args: Parameters<J>): Promise<Awaited<ReturnType<J>>> {
    if (this.failure) return Promise.reject(this.failure);
    this.send([job, args]);
    return new Promise((resolve, reject) => this.unanswered.push({ resolve, reject }));
  }

  /** It is safe to call more than once. */
  abstract stop(): void;

  protected abstract send(request: JobRequest): void;

  protected receive(answer: Answer): void {
    const caller = this.unanswered.shift();
    if ('value' in answer) caller?.resolve(answer.value);
    else if ('violation' in answer) caller?.reject(errorOf(answer.violation));
    else if ('inputError' in answer) caller?.reject(new InputError(answer.inputError));
    else caller?.reject(Object.assign(new Error(answer.stack.split('\n')[0]), answer));
  }

  /** Rejects the jobs that are waiting, and all later ones. */
  protected fail(error: Error): void {
    this.failure ??= error;
    for (const caller of this.unanswered.splice(0)) caller.reject(this.failure);
  }
}

/** The worker's end. `messages` is what `events.on` gives for its port. */
export async function serve(
  jobs: Record<string, Job>,
  messages: AsyncIterable<unknown[]>,
  send: (answer: Answer) => void,
): Promise<void> {
  for await (const [request] of messages) {
    const [job, args] = request as JobRequest;
    send(await answerOf(() => Reflect.apply(jobs[job], undefined, args)));
  }
}

async function answerOf(work: () => unknown): Promise<Answer> {
  try {
    return { value: await work() };
  } catch (error) {
    if (error instanceof PolicyViolation) return { violation: violationOf(error) };
    if (error instanceof InputError) return { inputError: error.message };
    return { stack: (error instanceof Error && error.stack) || String(error) };
  }
}
