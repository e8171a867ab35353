import { tmpdir } from 'node:os';
import { commandText, counted, printable } from '../../base/text.ts';
import type { EventLog } from './convert/event-log.ts';
import type { ForeignMalloc } from './foreign-malloc.ts';
import type { WriteFailure, WrittenTrace, WrittenTraces } from './write-traces.ts';

const MOST_LISTED = 12;
const FULL_DISK = `the disk that holds ${tmpdir()} is full; set TMPDIR to a larger one`;
const STOPS: Partial<Record<string, string>> = {
  ENOSPC: FULL_DISK,
  EDQUOT: FULL_DISK,
  EFBIG: 'its log reached the limit on file size (ulimit -f)',
  ENOENT: 'its log was removed, or the program changed its root folder',
};

export interface RecordedRun extends WrittenTraces {
  /** The signal that ended the command. */
  signal: NodeJS.Signals | null;
  /** Every process that loaded the recorder, oldest first, even if it made no call. */
  logs: EventLog[];
  /** The error code for each log that is of no use. */
  lost: string[];
  /** Processes that outlive the command. */
  running: EventLog[];
  /** By path, the programs whose malloc the recorder cannot intercept. */
  unseen: Map<string, ForeignMalloc>;
  /** The program that the output is meant for is in `unseen`, and none of its calls was seen. */
  isMainUnseen: boolean;
}

export function shortCommand(log: EventLog): string {
  const text = commandText(log.command);
  return text.length > 48 ? `${text.slice(0, 45)}...` : text;
}

function writtenLine({ path, log, calls }: WrittenTrace): string {
  const source = `${log.parent ? 'a fork of ' : ''}${shortCommand(log)}`;
  return `wrote ${printable(path)}: ${counted(calls, 'call')} by ${source}`;
}

/** Which files were written: the output first, then the others, the busiest of them if many. */
export function writtenFiles({ traces }: WrittenTraces, output: string): string[] {
  const rank = (trace: WrittenTrace): number => (trace.path === output ? 2 ** 53 : trace.calls);
  const ranked = traces.toSorted((a, b) => rank(b) - rank(a));
  const lines = ranked.slice(0, MOST_LISTED).map(writtenLine);
  const rest = ranked.slice(MOST_LISTED);
  if (rest.length === 0) return lines;
  const calls = counted(rest[0].calls, 'call');
  return [...lines, `wrote ${counted(rest.length, 'more trace')} beside them, of up to ${calls}`];
}

function shortfalls({ path, calls, stop, lacksInherited }: WrittenTrace): string[] {
  const lines: string[] = [];
  if (stop !== undefined) {
    lines.push(
      `${printable(path)} stops after ${counted(calls, 'call')}: at the next, ${stop}; ` +
        'it is a valid trace of the run until then',
    );
  }
  if (lacksInherited) {
    lines.push(
      `${printable(path)} lacks the blocks that it inherited, and their frees: ` +
        "its parent's trace stops before the fork",
    );
  }
  return lines;
}

export function unwrittenLine({ cause, keptAt }: WriteFailure): string {
  const outcome = keptAt
    ? `the trace is in ${printable(keptAt)}, so move it from there`
    : 'the trace is lost, so record again with another -o';
  return `${printable(cause)}; ${outcome}`;
}

const missesMain = ({ isMainUnseen, traces }: RecordedRun): boolean =>
  isMainUnseen || traces.length === 0;

function unseenLines({ unseen }: RecordedRun): string[] {
  return [...unseen].map(([path, { cause, advice }]) => `${printable(path)} ${cause}\n${advice}`);
}

/** Where heapsim failed to record what the command did. */
export function failures(recording: RecordedRun): string[] {
  const { logs, lost, traces, unwritten, unseen } = recording;
  const lines = logs.flatMap((log) =>
    log.error
      ? `recording ${shortCommand(log)} stopped early: ${STOPS[log.error] ?? log.error}`
      : [],
  );
  lines.push(...traces.flatMap(shortfalls), ...unwritten.map(unwrittenLine));
  for (const code of new Set(lost)) {
    const processes = counted(lost.filter((each) => each === code).length, 'process', 'processes');
    if (code === 'ENOSPC') lines.push(`${processes} went unrecorded: ${FULL_DISK}`);
    else {
      const cause = code === 'ENOENT' ? 'were removed' : `cannot be read (${code})`;
      lines.push(
        `logs in ${tmpdir()} ${cause}; set TMPDIR to a folder that the command leaves alone`,
      );
    }
  }
  if (missesMain(recording)) lines.push(...unseenLines(recording));
  if (logs.length === 0 && lost.length === 0 && unseen.size === 0) {
    lines.push(
      'the recorder was never loaded, so nothing was written; the program must be dynamically ' +
        "linked to the system's C library, and have no sanitizer or file capabilities",
    );
  }
  return [...new Set(lines)];
}

/** What a user should know before trusting the traces. */
export function cautions(recording: RecordedRun): string[] {
  const { signal, traces, logs, running, unseen } = recording;
  const lines = running.map(
    (log) =>
      `${shortCommand(log)} (pid ${log.pid}) is still running; its later calls go unrecorded`,
  );
  if (signal) lines.unshift(`the command was ended by ${signal}; its calls until then are kept`);
  if (!missesMain(recording)) lines.push(...unseenLines(recording));
  if (unseen.size === 0 && logs.length > 0 && logs.every((log) => !log.hasCalls && !log.error)) {
    lines.push(
      'no allocation call was seen, so nothing was written or replaced; ' +
        'a program with a sanitizer, or a malloc of its own built in, cannot be recorded',
    );
  }
  if (logs.some((log) => log.hasCalls && log.lacksUnwinder)) {
    lines.push(
      'each call stack holds only the direct caller, since this C library has no backtrace; ' +
        'for whole stacks, install a libunwind.so.8 that is built for it',
    );
  }
  for (const { path, mismatches } of traces.filter(
    (trace) => trace.mismatches > 0 && !trace.lacksInherited,
  )) {
    lines.push(
      `${printable(path)}: ${counted(mismatches, 'call')} did not match the live blocks; ` +
        'the program frees twice, or also reaches its allocator by other functions',
    );
  }
  return lines;
}
