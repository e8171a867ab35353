// What `check` says of its search for races.

import { asCode, counted, listed } from '../../base/text.ts';
import type { DataRace } from '../../engine/scheduler.ts';
import type { ThreadFindings } from '../../run/audit/threads.ts';

const MOST_WARNINGS = 3;
const FEW_SCHEDULES = 500;
const NUMBERS = ['no', 'one', 'two', 'three', 'four'];

/** For an allocator with no fault. A fault has a story of its own. */
export function threadSentences(findings: ThreadFindings): string[] {
  const { verdict, schedules, mostThreads, dataRaces } = findings;
  if (verdict === 'not thread-safe') {
    return [
      'It is not thread-safe, but heapsim sees no lock, atomic or thread-local data in it, so that is a fault only with --threads.',
    ];
  }
  const more = dataRaces.length - MOST_WARNINGS;
  return [
    ...(verdict === 'no race'
      ? [`No race in ${counted(schedules, 'schedule')} of up to ${NUMBERS[mostThreads]} threads.`]
      : []),
    ...searchLimits(findings),
    ...dataRaces.slice(0, MOST_WARNINGS).map(warningOf),
    ...(more > 0 ? [`--format json lists ${counted(more, 'more data race')}.`] : []),
  ];
}

/** For one of several allocators, beside its verdict in their table. */
export function threadNotes(findings: ThreadFindings): string[] {
  const { length } = findings.dataRaces;
  return [
    ...(findings.verdict === 'no race' && findings.schedules < FEW_SCHEDULES
      ? [`Only ${counted(findings.schedules, 'schedule')} fitted in the search.`]
      : []),
    ...searchLimits(findings),
    ...(length > 0 ? [`${counted(length, 'data race')}, with no harm seen.`] : []),
  ];
}

/** What a search that found no harm has left untested. */
function searchLimits(findings: ThreadFindings): string[] {
  const { verdict, schedules, obstacle, switchesAt, unscheduled } = findings;
  if (verdict === 'race' || verdict === 'not thread-safe') return [];
  return [
    obstacle !== undefined &&
      `Thread safety was not tested: the search stopped after ${counted(schedules, 'schedule')}, since ${obstacle}.`,
    switchesAt !== 'every access' &&
      'Threads were switched only at locks and system calls. For more, heapsim needs source that builds for 64 bits with -fsanitize=thread.',
    unscheduled.length > 0 && `Not tested: ${listed(unscheduled)}.`,
  ].filter((sentence) => typeof sentence === 'string');
}

function warningOf({ on, accesses }: DataRace): string {
  const [first, second] = accesses.map(({ writes, file, line, lock }) => {
    const place = file ? `at ${file}:${line}` : "in a library's code";
    return `a ${writes ? 'write' : 'read'} ${place} holding ${asCode(lock ?? 'no lock')}`;
  });
  return `Warning: a data race on ${asCode(on)}, with no harm seen: ${first}, and ${second}.`;
}
