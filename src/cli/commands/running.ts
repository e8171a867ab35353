// The two commands for a recording that is under way.

import { type Command, InvalidArgumentError } from 'commander';
import type { Request } from '../../native/record/requests.ts';
import { EXIT_BAD_INPUT, tell } from '../terminal/streams.ts';

const PID = 'the process id of the recorded program, or of heapsim record';
const LONGEST_LABEL = 200;

export function addMark(program: Command): void {
  program
    .command('mark')
    .summary('add a mark to a running recording')
    .description(
      'Add a mark, with a sample of resident memory, to the trace of every running process of a ' +
        'recording.',
    )
    .argument('<pid>', PID, pidOf)
    .argument('[label]', 'what reports call this moment (default: the time of day)')
    .action((pid: number, label: string | undefined) => {
      const time = new Date().toTimeString().slice(0, 8);
      return send(pid, { kind: 'mark', label: label?.slice(0, LONGEST_LABEL) || time });
    });
}

export function addSave(program: Command): void {
  program
    .command('save')
    .summary('write the traces of a running recording')
    .description(
      'Write the traces of a recording as they stand. The program and the recording go on.',
    )
    .argument('<pid>', PID, pidOf)
    .action((pid: number) => send(pid, { kind: 'save' }));
}

function pidOf(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give one process id, as pgrep prints it.');
}

async function send(pid: number, request: Request): Promise<void> {
  const { ask } = await import('../../native/record/requests.ts');
  const { lines, hasFailed } = await ask(pid, request);
  lines.forEach(tell);
  if (hasFailed) process.exitCode = EXIT_BAD_INPUT;
}
