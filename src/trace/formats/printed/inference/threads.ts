// Which column of the allocations is the thread, and not a clock, a caller or a running total.

import { MOST_ONE_CALL_THREADS } from '../../parts/evidence.ts';
import type { Field } from '../line/tokens.ts';
import { LOG_LEVEL } from '../line/vocabulary.ts';
import { isClock, keepsOwnBlocks, mayBeCoarseClock } from './clocks.ts';
import { areThreadHandles, areThreadNumbers, type Column, LEAST_LIKELY_ADDRESS } from './column.ts';
import { documentedRoles } from './documented.ts';
import { prefer } from './prefer.ts';
import type { IdChoice } from './rehearsal.ts';
import type { Sample } from './sample.ts';
import { likelyTwin, twinsBeside } from './twins.ts';

export interface ThreadChoice {
  /** Several if the evidence cannot tell them apart. Undefined stands for no thread. */
  best: (Column | undefined)[];
  /** Columns that might prove to be the thread, but have had one value so far. */
  unmoved: Column[];
}

/** A column of the allocations, taken together with its twin among the frees. */
interface Candidate {
  column: Column;
  twin: Column | undefined;
  fields: Field[];
  numbers: number[];
  isShared: boolean;
  varies: boolean;
}

const THREAD_NAME = /main\b(?!\.)|work|thr|produc|consum|^t(?:id)?\d+$/i;
/** The ids that a system gives to threads are seldom below this. */
const LEAST_SYSTEM_ID = 1000;
const MANY_LINES = 8;

export function chooseThread(sample: Sample, ids: IdChoice, size: Column): ThreadChoice {
  const { id } = ids;
  const twins = twinsBeside(size, ids);
  const all = id.form.columns
    .filter((column) => column !== id && column !== size)
    .map((column) => candidate(column, twins?.get(column) ?? likelyTwin(column, ids)));
  const ticks = ({ column, twin }: Candidate): boolean => isClock(column, twin, ids, sample);

  // `t` is as often the time.
  const named = all.filter(
    (one) => one.column.hint === 'thread' && !(/^t$/i.test(one.column.key) && ticks(one)),
  );
  if (named.length > 0) {
    return choiceOf(
      prefer(
        prefer(named, ({ varies }) => varies),
        ({ column }) => column.key.length > 1,
      ),
    );
  }

  const open = all.filter(
    (one) =>
      !one.column.hint && !ticks(one) && !isCallers(one) && !(isLogLevels(one) && one.varies),
  );
  const mayTick = ({ column, twin }: Candidate): boolean => mayBeCoarseClock(column, twin, sample);
  const roles = documentedRoles(id.form.example);
  const isDocumented = roles?.[id.at] === 'id' && roles[size.at] === 'size';
  const documented = open.filter(
    ({ column }) => isDocumented && roles[column.at] === 'thread' && !column.key,
  );
  if (documented.length > 0) {
    const [one] = documented;
    const isNumbered =
      one.column.isNumberedAsThreads ||
      one.fields.some(({ kind, text }) => kind !== 'decimal' && /\d/.test(text));
    const mayBePlaces = !isNumbered && one.fields.length >= 2 * MANY_LINES && isScattered(one);
    return choiceOf(
      documented,
      mayBePlaces ||
        (mayTick(one) &&
          new Set(one.numbers).size > MOST_ONE_CALL_THREADS &&
          !keepsOwnBlocks(one.column, one.twin, ids)),
    );
  }

  const spare = all.filter((one) => one.column.isSpare && !ticks(one) && areSurelyThreads(one));
  let best = prefer(
    [...spare, ...open.filter((one) => couldBeThreads(one, ids))],
    (one) => !mayTick(one),
  );
  best = prefer(best, ({ varies }) => varies);
  best = prefer(best, areSurelyThreads);
  best = prefer(best, ({ isShared }) => isShared);
  best = prefer(best, ({ column }) => column.kind !== 'word');
  best = prefer(best, ({ column }) => !/^pid$/i.test(column.key));
  if (best.length === 0) return choiceOf([], true);
  if (best[0].varies)
    return choiceOf(best, mayTick(best[0]) || (isScattered(best[0]) && !areSurelyThreads(best[0])));
  // A process comes before its thread.
  const unmoved = best
    .slice(0, -1)
    .map(({ column }) => column)
    .filter(({ kind }) => kind !== 'word');
  return { ...choiceOf(best.slice(-1)), unmoved };
}

function candidate(column: Column, twin: Column | undefined): Candidate {
  const isShared = twin?.sharesValuesWith(column) === true;
  return {
    column,
    twin,
    fields: [...column.fields, ...(twin?.fields ?? [])],
    numbers: [...column.numbers, ...(twin?.numbers ?? [])],
    isShared,
    varies: column.distinct.size > 1 || (twin !== undefined && !isShared),
  };
}

function choiceOf(best: Candidate[], mayBeNone = false): ThreadChoice {
  return {
    best: [...best.map(({ column }) => column), ...(mayBeNone ? [undefined] : [])],
    unmoved: [],
  };
}

function areSurelyThreads({ column, twin, fields, numbers }: Candidate): boolean {
  if (column.kind !== 'word') return twin !== undefined && areThreadHandles(numbers);
  return fields.filter(({ text }) => THREAD_NAME.test(text)).length >= fields.length / 4;
}

/** Before the call's name, anything may be a thread. After it, or under an unknown name, little. */
function couldBeThreads(one: Candidate, { freed }: IdChoice): boolean {
  const { column, twin, fields, numbers, isShared, varies } = one;
  const distinct = column.distinct.size;
  if (isLogLevels(one)) return false;
  if (areSurelyThreads(one)) return true;
  if (column.isBeforeOp && !column.key) return column.kind === 'decimal' || !isScattered(one);
  if (column.kind === 'word') return false;
  const numbersBlocks = distinct === column.fields.length && distinct > MOST_ONE_CALL_THREADS;
  if (numbersBlocks && column.isSerial) return false;
  const isSystemId = numbers.every((number) => number >= LEAST_SYSTEM_ID);
  if (twin && areThreadNumbers(numbers) && (isSystemId || column.isBeforeOp)) return true;
  if (freed ? !isShared : distinct > column.fields.length / 2) return false;
  return (
    !varies || areThreadNumbers(numbers) || (isSystemId && distinct <= fields.length / MANY_LINES)
  );
}

/** Allocations and frees are made from different places in a program, but by the same few threads. */
function isScattered({ column, twin, isShared, numbers }: Candidate): boolean {
  const { distinct, fields } = column;
  if (!isShared && distinct.size > 1 && (twin?.distinct.size ?? 0) > 1) return true;
  return (
    fields.length >= 4 * MANY_LINES &&
    distinct.size > fields.length / 2 &&
    !areThreadNumbers(numbers)
  );
}

/** Whether it has places in the program's code: `make_node` and `drop_node`, or addresses. */
function isCallers({ column, twin, fields, numbers, isShared }: Candidate): boolean {
  if (column.kind !== 'hex') {
    const isFunction = ({ text }: Field): boolean =>
      /[a-z]_[a-z]|[a-z][A-Z]/.test(text) && !THREAD_NAME.test(text);
    return twin !== undefined && !isShared && fields.some(isFunction);
  }
  // Threads in hex lie a whole stack apart.
  const sorted = [...new Set(numbers)].toSorted((a, b) => a - b);
  return (
    sorted[0] >= LEAST_LIKELY_ADDRESS && sorted.some((value, at) => value - sorted[at - 1] < 4096)
  );
}

function isLogLevels({ column }: Candidate): boolean {
  return column.fields.every(({ text }) => LOG_LEVEL.test(text) || /^[VDIWE]$/.test(text));
}
