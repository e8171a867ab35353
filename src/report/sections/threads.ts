// What `check` says of its search for races.

import { counted, listed } from '../../base/text.ts';
import type { DataRace } from '../../engine/scheduler.ts';
import type { ThreadFindings } from '../../run/audit/threads.ts';

const MOST_WARNINGS = 3;

export function threadSentences(findings: ThreadFindings): string[] {
  const { verdict, switchesAt, unscheduled, dataRaces } = findings;
  if (verdict === 'race' || verdict === 'not thread-safe') return [verdictSentence(findings)];
  const more = dataRaces.length - MOST_WARNINGS;
  return [
    verdictSentence(findings),
    switchesAt !== 'every access' &&
      'Threads were switched only at locks and system calls. To switch them at every access, heapsim needs source that it can build for 64 bits with -fsanitize=thread.',
    unscheduled.length > 0 && `Not tested: ${listed(unscheduled)}.`,
    ...dataRaces.slice(0, MOST_WARNINGS).map(warningOf),
    more > 0 && `--format json lists ${counted(more, 'more data race')}.`,
  ].filter((sentence) => typeof sentence === 'string');
}

function verdictSentence({ verdict, schedules, mostThreads, obstacle }: ThreadFindings): string {
  const tried = counted(schedules, 'schedule');
  const threads = ['one', 'two', 'three', 'four'][mostThreads - 1];
  return {
    'no race': `No race in ${tried} of up to ${threads} threads.`,
    race: 'It is not thread-safe: one schedule of its threads does harm.',
    'not thread-safe':
      'It is not thread-safe, but it uses no lock, atomic or thread-local data, so that is a fault only with --threads.',
    'not tested': `The search for races stopped after ${tried}, so its thread safety is not tested: ${obstacle}.`,
  }[verdict];
}

function warningOf({ on, accesses }: DataRace): string {
  const [first, second] = accesses.map(({ writes, file, line, lock }) => {
    const place = file ? `at ${file}:${line}` : "in a library's code";
    return `a ${writes ? 'write' : 'read'} ${place} holding ${lock ?? 'no lock'}`;
  });
  return `Warning: a data race on ${on}, with no harm seen: ${first}, and ${second}.`;
}
