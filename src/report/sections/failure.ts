// Why a request failed, and what becomes of the calls that failed in a log.

import { counted, grouped, hex, listed } from '../../base/text.ts';
import type { Result } from '../../run/results/results.ts';
import type { Blocker, FirstFailure, LoggedFailures } from '../../watchers/failure/failure.ts';
import type { Detail } from '../detail.ts';
import { nameField, numberField, type Section, tableOf, textField } from '../document.ts';
import { bytesText } from '../units.ts';
import { siteText } from './places.ts';

const USUAL_ROWS = 8;
const MOST_LINES_NAMED = 5;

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
  const site = frames.length > 0 ? ` from ${siteText(frames)}` : '';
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
      isFromLog && `It failed in the log, and it fails under ${result.policy} too.`,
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
      (result.fixedHeapBytes ?? result.heapLimitBytes) !== undefined &&
        '"heapsim size" finds a fixed heap that serves every call.',
    ].filter((sentence) => typeof sentence === 'string'),
  };
}

function causeSentences(failure: FirstFailure): (string | false | null)[] {
  const { cause, soughtBytes, largestFreeBytes, refused, inTheWay } = failure;
  return [
    refused &&
      `The policy asked for ${grouped(refused.bytes)} more, but the heap's limit left only ${grouped(refused.roomBytes)}.`,
    cause === 'not-found' &&
      (soughtBytes > largestFreeBytes
        ? `The search rounds the request up, and takes only a block of ${inBytes(soughtBytes)} or more.`
        : 'The policy does not use that block for such a request.'),
    inTheWay &&
      (inTheWay.blocks === 0
        ? `No live block is in the way: the ${inBytes(inTheWay.bytes)} at ${hex(inTheWay.address)} are free blocks that were not merged.`
        : `At the fewest, ${counted(inTheWay.blocks, 'live block stands', 'live blocks stand')} in the way. Without ${inTheWay.blocks === 1 ? 'it' : 'them'}, a run of ${inBytes(inTheWay.bytes)} at ${hex(inTheWay.address)} would be free${inTheWay.bytes < failure.neededBytes ? ', and the heap could grow by the rest' : ''}.`),
  ];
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
      ? [textField<Blocker>('site', ({ frames }) => (frames.length > 0 ? siteText(frames) : ''))]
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
  const { policy, fixedHeapBytes, heapLimitBytes } = result;
  if (obstacle !== undefined)
    return {
      title: 'The calls that failed in the log were not tried',
      intro: [`Why: ${obstacle}.`],
    };
  const calls = (areServed: boolean, count: number): string[] => {
    if (count === 0) return [];
    const named = first.filter((call) => call.served === areServed).slice(0, MOST_LINES_NAMED);
    const parts = named.map(({ line, size }) => `line ${line} (${inBytes(size)})`);
    if (count > named.length)
      parts.push(counted(count - named.length, named.length ? 'other' : 'call'));
    return [`${policy} would have ${areServed ? 'served' : 'failed'} ${listed(parts)}.`];
  };
  const isUnbounded = (fixedHeapBytes ?? heapLimitBytes) === undefined && served > 0;
  return {
    title: `${counted(tried, 'call')} failed in the log`,
    intro: [...calls(false, tried - served), ...calls(true, served)],
    notes: isUnbounded ? ["To give the policy the device's heap, add --fixed-heap BYTES."] : [],
  };
}

/** For compare, where a policy that fails with no limit set needs only a note. */
export function failureComparison(byTrace: readonly Result[][]): Section[] {
  const results = byTrace.flat();
  const isBounded = (results[0].fixedHeapBytes ?? results[0].heapLimitBytes) !== undefined;
  const rows = results.filter(
    ({ firstFailure, loggedFailures }) => (isBounded && firstFailure) || hasVerdict(loggedFailures),
  );
  if (rows.length === 0) return [];
  const figure = (heading: string, key: 'size' | 'freeBytes' | 'largestFreeBytes') =>
    numberField<Result>(heading, ({ firstFailure }) =>
      firstFailure ? grouped(firstFailure[key]) : '',
    );
  const logged = rows.filter(({ loggedFailures }) => hasVerdict(loggedFailures));
  const servedText = ({ loggedFailures }: Result): string =>
    loggedFailures?.tried
      ? `${grouped(loggedFailures.served)} of ${grouped(loggedFailures.tried)}`
      : '';
  const obstacles = new Set(logged.flatMap(({ loggedFailures }) => loggedFailures?.obstacle ?? []));
  return [
    {
      title: 'First failures',
      table: tableOf(rows, [
        ...(byTrace.length > 1 ? [textField<Result>('trace', ({ trace }) => trace)] : []),
        nameField('policy', ({ policy }) => policy),
        numberField('line', ({ firstFailure }) => String(firstFailure?.line ?? 'none')),
        figure('bytes', 'size'),
        figure('free', 'freeBytes'),
        figure('largest\nfree', 'largestFreeBytes'),
        textField('cause', ({ firstFailure }) => firstFailure?.cause ?? ''),
        ...(logged.length > 0 ? [numberField("log's failures\nserved", servedText)] : []),
      ]),
      notes: [
        ...Array.from(
          obstacles,
          (obstacle) => `The log's failed calls were not tried: ${obstacle}.`,
        ),
        'For the blocks that stand in the way, replay one policy.',
      ],
    },
  ];
}
