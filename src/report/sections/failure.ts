// Why a request failed, and what becomes of the calls that failed in a log.

import { counted, grouped, listed } from '../../base/text.ts';
import { builtInOf } from '../../run/load/spec.ts';
import type { Result } from '../../run/results/results.ts';
import type {
  Blocker,
  FirstFailure,
  InTheWay,
  LoggedFailures,
} from '../../watchers/failure/failure.ts';
import type { Detail } from '../detail.ts';
import { nameField, numberField, type Section, tableOf, textField } from '../document.ts';
import type { CsvRow } from '../render/data.ts';
import { bytesText } from '../units.ts';
import { siteText } from './places.ts';

const USUAL_ROWS = 8;
const MOST_NAMED = 5;

const CAUSES: Record<FirstFailure['cause'], string> = {
  exhausted: 'too little is free',
  fragmented: 'enough is free, but split up',
  'not-found': 'a block would fit, but is not found',
};

/** A few bytes decide whether a request fails, so none is rounded. */
const inBytes = (bytes: number): string => counted(bytes, 'byte');

export function failureSections(result: Result, detail: Detail): Section[] {
  const { firstFailure, loggedFailures } = result;
  const isOnlyLogged = firstFailure?.isFromLog && loggedFailures?.tried === 1;
  return [
    ...(firstFailure ? [firstFailureSection(result, firstFailure, detail)] : []),
    ...(hasVerdict(loggedFailures) && !isOnlyLogged ? [loggedSection(result, loggedFailures)] : []),
  ];
}

function firstFailureSection(result: Result, failure: FirstFailure, { full }: Detail): Section {
  const { line, size, frames, isFromLog, neededBytes, freeBytes, freeLength, inTheWay } = failure;
  const site = frames.length > 0 ? ` from ${siteText({ frames })}` : '';
  const needs = neededBytes > size ? `, and needs a block of ${grouped(neededBytes)}` : '';
  const free =
    freeLength > 1
      ? `${inBytes(freeBytes)} are free in ${grouped(freeLength)} blocks, and the largest has ${grouped(failure.largestFreeBytes)}.`
      : freeLength === 1
        ? `The only free block has ${inBytes(freeBytes)}.`
        : 'No block is free.';
  const blockers = inTheWay?.first.slice(0, full ? Infinity : USUAL_ROWS) ?? [];
  const leftOut = (inTheWay?.blocks ?? 0) - blockers.length;
  return {
    title: `Line ${line} FAILED: ${CAUSES[failure.cause]}`,
    intro: [
      `The call${site} asks for ${inBytes(size)}${needs}.`,
      isFromLog && 'It failed in the log, and it fails under this policy too.',
      free,
      ...causeSentences(failure),
    ].filter((sentence) => typeof sentence === 'string'),
    table: blockers.length > 0 ? blockerTable(blockers, result) : undefined,
    maps: failure.maps.map(({ bytes, cells }, at) => ({
      caption: `${at === 0 ? 'The heap then' : 'The run'}, ${bytesText(Math.ceil(bytes / cells.length))} a cell`,
      cells,
    })),
    notes: [
      leftOut > 0 && `The table leaves out ${counted(leftOut, 'block')}. The JSON has more.`,
      result.native && 'For an allocator in C, the free and needed bytes are estimates.',
      isBounded(result) &&
        !builtInOf(result.policy)?.whyNoFixedHeap &&
        '"heapsim size" finds a fixed heap that serves every call.',
    ].filter((sentence) => typeof sentence === 'string'),
  };
}

function causeSentences(failure: FirstFailure): (string | false | null)[] {
  const { cause, soughtBytes, largestFreeBytes, refused, inTheWay } = failure;
  return [
    refused &&
      `The policy asked for ${inBytes(refused.bytes)} more, but the heap's limit left only ${grouped(refused.roomBytes)}.`,
    cause === 'not-found' &&
      (soughtBytes > largestFreeBytes
        ? `The search rounds the request up, and takes only a block of ${inBytes(soughtBytes)} or more.`
        : 'The policy does not use that block for such a request.'),
    inTheWay && inTheWaySentence(inTheWay, failure.neededBytes),
    cause === 'fragmented' &&
      !inTheWay &&
      failure.maps.length > 0 &&
      'The policy would not serve it from any run of these blocks, even if all were free.',
  ];
}

function inTheWaySentence({ bytes, blocks }: InTheWay, neededBytes: number): string {
  const run = `run of ${inBytes(bytes)}`;
  if (blocks === 0) return `No live block is in the way: a ${run} is free, but was not merged.`;
  const opening =
    blocks === 1
      ? 'One live block is in the way. Without it'
      : `At least ${grouped(blocks)} live blocks stand in the way. Without these`;
  const growth = bytes < neededBytes ? ', and the heap could grow by the rest' : '';
  return `${opening}, a ${run} would be free${growth}.`;
}

function blockerTable(blockers: readonly Blocker[], { timing }: Result): Section['table'] {
  const hasSites = blockers.some(({ frames }) => frames.length > 0);
  return tableOf(blockers, [
    numberField('line', ({ line }) => String(line)),
    ...(timing.threads.length > 1 ? [textField<Blocker>('thread', ({ thread }) => thread)] : []),
    textField('block', ({ id }) => id),
    numberField('bytes', ({ size }) => grouped(size)),
    numberField('age in calls', ({ ageCalls }) => grouped(ageCalls)),
    ...(hasSites
      ? [
          textField<Blocker>('site', ({ frames }) =>
            frames.length > 0 ? siteText({ frames }) : '',
          ),
        ]
      : []),
  ]);
}

function hasVerdict(logged: LoggedFailures | undefined): logged is LoggedFailures {
  return logged !== undefined && (logged.tried > 0 || logged.obstacle !== undefined);
}

function loggedSection(
  result: Result,
  { tried, served, first, obstacle }: LoggedFailures,
): Section {
  const { policy } = result;
  if (obstacle !== undefined)
    return {
      title: 'The calls that failed in the log were not tried',
      intro: [`Why: ${obstacle}.`],
    };
  const calls = (areServed: boolean, count: number): string[] => {
    if (count === 0) return [];
    const named = first.filter((call) => call.served === areServed).slice(0, MOST_NAMED);
    const parts = named.map(({ line, size }) => `line ${line} (${inBytes(size)})`);
    if (count > named.length)
      parts.push(counted(count - named.length, named.length ? 'other' : 'call'));
    return [`${policy} would ${areServed ? '' : 'not '}have served ${listed(parts)}.`];
  };
  const isUnbounded = !isBounded(result) && served > 0;
  return {
    title: `${counted(tried, 'call')} failed in the log`,
    intro: [...calls(false, tried - served), ...calls(true, served)],
    notes: isUnbounded ? ["To give the policy the device's heap, add --fixed-heap BYTES."] : [],
  };
}

export function failureColumns(result: Result): CsvRow {
  const { firstFailure } = result;
  if (!isBounded(result)) return {};
  return { firstFailureLine: firstFailure?.line, firstFailureCause: firstFailure?.cause };
}

/** For compare. A policy that fails with no limit set, and no failure in the log, needs only a note. */
export function failureComparison(byTrace: readonly Result[][]): Section[] {
  const rows = byTrace.flat().flatMap((result) => {
    const { trace, policy, firstFailure, loggedFailures } = result;
    const isNews = isBounded(result) || hasVerdict(loggedFailures);
    return firstFailure && isNews ? { trace, policy, ...firstFailure } : [];
  });
  const intro = byTrace.flatMap((results) =>
    loggedVerdicts(results).map((text) =>
      byTrace.length > 1 ? `${results[0].trace}: ${text}` : text,
    ),
  );
  if (rows.length === 0)
    return intro.length > 0 ? [{ title: 'Calls that failed in the log', intro }] : [];
  type Row = (typeof rows)[number];
  const table = tableOf<Row>(rows, [
    ...(byTrace.length > 1 ? [textField<Row>('trace', ({ trace }) => trace)] : []),
    nameField('policy', ({ policy }) => policy),
    numberField('line', ({ line }) => String(line)),
    numberField('bytes', ({ size }) => grouped(size)),
    numberField('free', ({ freeBytes }) => grouped(freeBytes)),
    numberField('largest\nfree', ({ largestFreeBytes }) => grouped(largestFreeBytes)),
    textField('cause', ({ cause }) => cause),
  ]);
  const notes = ['For the blocks that stand in the way, replay one policy.'];
  return [{ title: 'First failures', intro, table, notes }];
}

/** A sentence for each outcome that the policies had on one log. */
function loggedVerdicts(results: readonly Result[]): string[] {
  const policiesBy = new Map<string, string[]>();
  for (const { policy, loggedFailures: logged } of results) {
    if (!hasVerdict(logged)) continue;
    const { tried, served, obstacle } = logged;
    const calls = tried === 1 ? 'the call' : `${grouped(served)} of the ${grouped(tried)} calls`;
    const outcome =
      obstacle === undefined
        ? `would ${tried === 1 && served === 0 ? 'not ' : ''}have served ${calls} that failed in the log`
        : `did not try the calls that failed in the log: ${obstacle}`;
    policiesBy.set(outcome, [...(policiesBy.get(outcome) ?? []), policy]);
  }
  return Array.from(policiesBy, ([outcome, policies]) => {
    const isMost = policies.length > MOST_NAMED && policies.length > results.length / 2;
    const subject = isMost ? `${policies.length} of ${results.length} policies` : listed(policies);
    return `${subject} ${outcome}.`;
  });
}

function isBounded({ fixedHeapBytes, heapLimitBytes }: Result): boolean {
  return (fixedHeapBytes ?? heapLimitBytes) !== undefined;
}
