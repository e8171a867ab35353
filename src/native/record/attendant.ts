import { isStream } from '../../base/system/write-file.ts';
import { counted, quoted } from '../../base/text.ts';
import { LogFollower } from './convert/log-follower.ts';
import { Mailbox, type Reply } from './requests.ts';
import { unwrittenLine, writtenFiles } from './summary.ts';
import { TraceFiles, type WrittenTraces } from './write-traces.ts';

/** After a poll with fewer new events than this comes a sleep, which grows while none arrive. */
const EVENTS_WORTH_A_POLL = 16_384;
const REST_MILLISECONDS = { least: 2, most: 50 };

/** What heapsim does while the command runs: it follows the logs, and answers requests. */
export class Attendant {
  readonly follower: LogFollower;
  private readonly mailbox: Mailbox;
  private readonly files: TraceFiles;
  /** The traces are saved while the logs go on being read, so that the program need not wait. */
  private saving: Promise<unknown> = Promise.resolve();

  constructor(
    folder: string,
    private readonly output: string,
    private readonly commandPid: () => number | undefined,
  ) {
    this.follower = new LogFollower(folder);
    this.mailbox = new Mailbox(folder);
    this.files = new TraceFiles(output);
  }

  async followUntil(end: Promise<unknown>): Promise<void> {
    const state = { isOver: false, wake: (): void => {} };
    const stop = (): void => {
      state.isOver = true;
      state.wake();
    };
    end.then(stop, stop);
    for (let rest = REST_MILLISECONDS.least; !state.isOver;) {
      const fresh = await this.follower.poll();
      await this.serve();
      rest = fresh > 0 ? REST_MILLISECONDS.least : Math.min(1.2 * rest, REST_MILLISECONDS.most);
      await new Promise<void>((resolve) => {
        if (state.isOver || fresh >= EVENTS_WORTH_A_POLL) return void setImmediate(resolve);
        const timer = setTimeout(resolve, rest);
        state.wake = () => (clearTimeout(timer), resolve());
      });
    }
  }

  async finish(): Promise<WrittenTraces> {
    await this.follower.finishAll();
    return (await this.save()).written;
  }

  private async serve(): Promise<void> {
    const next = this.mailbox.next();
    if (!next) return;
    const { request } = next;
    const running = await this.follower.catchUp(
      request.kind === 'mark' ? request.label : undefined,
    );
    if (running === undefined) return;
    const answer = next.take();
    if (request.kind === 'mark') {
      const marked = `added the mark ${quoted(request.label)} to ${counted(running, 'trace')}`;
      answer(running > 0 ? { lines: [marked], hasFailed: false } : refusal(NO_CALL));
    } else if (isStream(this.output)) {
      answer(refusal('the trace goes to a pipe or a device, which can be written only once'));
    } else {
      void (await this.save()).written.then((written) => answer(this.answerTo(written)));
    }
  }

  /** Resolves once the traces have been taken. `written` then resolves once they are in their files. */
  private async save(): Promise<{ written: Promise<WrittenTraces> }> {
    const { traces, named } = await this.follower.traces();
    const written = Promise.all([this.saving, named]).then(() =>
      this.files.write(traces, this.commandPid()),
    );
    this.saving = written;
    return { written };
  }

  private answerTo(written: WrittenTraces): Reply {
    const lines = [...writtenFiles(written, this.output), ...written.unwritten.map(unwrittenLine)];
    return lines.length > 0 ? { lines, hasFailed: written.unwritten.length > 0 } : refusal(NO_CALL);
  }
}

const NO_CALL = 'no running process has made an allocation call yet; try again later';

function refusal(line: string): Reply {
  return { lines: [line], hasFailed: true };
}
