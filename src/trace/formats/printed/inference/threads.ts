// Which column of the allocations is the thread, and not a clock, a counter or a caller.

import { MOST_ONE_CALL_THREADS } from '../../evidence.ts';
import type { Field } from '../tokens.ts';
import { LOG_LEVEL } from '../vocabulary.ts';
import { areThreadHandles, areThreadNumbers, type Column, LEAST_LIKELY_ADDRESS } from './column.ts';
import { documentedRoles } from './documented.ts';
import type { IdChoice } from './ids.ts';
import { prefer } from './prefer.ts';
import type { Sample } from './sample.ts';
import { freeColumns, isTimeOfDay, rises, series, staysWithBlock, twinsBeside } from './twins.ts';

const THREAD_NAME = /main|work|thr|produc|consum|^t(?:id)?\d+$/i;

export interface ThreadChoice {
  /** Several if the evidence cannot tell them apart. Undefined stands for no thread. */
  best: (Column | undefined)[];
  /** Columns that might prove to be the thread, but have had one value so far. */
  unmoved: Column[];
}

export function chooseThread(sample: Sample, ids: IdChoice, size: Column): ThreadChoice {
  const { id } = ids;
  const twins = twinsBeside(size, ids);
  const twinOf = (column: Column): Column | undefined =>
    twins?.get(column) ?? likelyTwin(column, ids);
  const isShared = (column: Column): boolean => twinOf(column)?.sharesValuesWith(column) === true;
  const rest = id.form.columns.filter((column) => column !== id && column !== size);
  const isTicking = (column: Column): boolean => isClock(column, twinOf(column), ids, sample);

  // `t` is as often the time.
  const named = rest.filter(
    (column) => column.hint === 'thread' && !(/^t$/i.test(column.key) && isTicking(column)),
  );
  if (named.length > 0) {
    const best = prefer(
      prefer(named, ({ distinct }) => distinct.size > 1),
      ({ key }) => key.length > 1,
    );
    return { best, unmoved: [] };
  }

  const open = rest.filter(
    (column) =>
      !column.hint &&
      !isTicking(column) &&
      !isCallers(column, twinOf(column)) &&
      !isFunctions(column, twinOf(column)) &&
      !(isLogLevels(column) && column.distinct.size > 1),
  );
  const isDocumented = (column: Column): boolean => {
    const roles = documentedRoles(id.form.example);
    return (
      roles?.[column.at] === 'thread' &&
      roles[id.at] === 'id' &&
      roles[size.at] === 'size' &&
      !column.key
    );
  };
  // Allocations and frees are made from different places in a program, but by the same threads.
  const isPlace = (column: Column): boolean =>
    !isShared(column) && column.distinct.size > 1 && (twinOf(column)?.distinct.size ?? 0) > 1;
  const documented = open.find(isDocumented);
  if (documented) {
    const isNumbered =
      documented.isNumberedAsThreads ||
      documented.fields.some(({ text, kind }) => kind !== 'decimal' && /\d/.test(text));
    const isInDoubt = isPlace(documented) && !isNumbered && documented.fields.length >= 8;
    return { best: isInDoubt ? [documented, undefined] : [documented], unmoved: [] };
  }

  const isPossible = (column: Column): boolean => {
    const twin = twinOf(column);
    if (isLogLevels(column)) return false;

    const numbers = [...column.numbers, ...(twin?.numbers ?? [])];
    if (twin && areThreadHandles(numbers)) return true;
    if (column.isBeforeOp && !column.key) return column.kind === 'decimal' || !isPlace(column);
    const both = [...column.fields, ...(twin?.fields ?? [])];
    if (column.kind === 'word')
      return both.some(({ text }) => THREAD_NAME.test(text)) && !isPlace(column);
    if (twin && areThreadNumbers(numbers) && (numbers[0] > 1000 || column.isBeforeOp)) return true;
    if (ids.freed ? !isShared(column) : column.distinct.size > column.fields.length / 2)
      return false;
    const hasCrossFrees = twin !== undefined && !staysWithBlock(column, twin, ids);
    const numbersBlocks =
      column.distinct.size === column.fields.length && column.distinct.size > MOST_ONE_CALL_THREADS;
    if (numbersBlocks) return false;
    return (
      hasCrossFrees ||
      column.isNumberedAsThreads ||
      column.distinct.size === 1 ||
      column.isAddresses
    );
  };
  const varies = (column: Column): boolean =>
    column.distinct.size > 1 || (twinOf(column) !== undefined && !isShared(column));
  let best = prefer(open.filter(isPossible), varies);
  best = prefer(best, isShared);
  best = prefer(best, ({ kind }) => kind !== 'word');
  best = prefer(best, ({ key }) => !/^pid$/i.test(key));
  if (best.length === 0) return { best: [undefined], unmoved: [] };
  if (varies(best[0])) return { best: isPlace(best[0]) ? [...best, undefined] : best, unmoved: [] };
  // A process comes before its thread.
  return { best: best.slice(-1), unmoved: best.slice(0, -1).filter(({ kind }) => kind !== 'word') };
}

/** For frees that are laid out otherwise: the column with the same name, place or values. */
function likelyTwin(column: Column, ids: IdChoice): Column | undefined {
  const theirs = freeColumns(ids);
  const isNamesake = ({ key }: Column): boolean => key !== '' && key === column.key;
  const isInPlace = (other: Column): boolean =>
    other.isBeforeOp && column.isBeforeOp && other.at === column.at;
  return (
    theirs.find(isNamesake) ??
    theirs.find(isInPlace) ??
    theirs.find((other) => column.sharesValuesWith(other))
  );
}

/** Threads in hex lie a whole stack apart, and places in a program's code far closer. */
function isCallers(column: Column, twin: Column | undefined): boolean {
  const values = [...new Set([...column.numbers, ...(twin?.numbers ?? [])])].toSorted(
    (a, b) => a - b,
  );
  const isClose = (value: number, at: number): boolean => value - values[at - 1] < 4096;
  return column.kind === 'hex' && values[0] >= LEAST_LIKELY_ADDRESS && values.some(isClose);
}

/** `make_node` allocates and `drop_node` frees. */
function isFunctions(column: Column, twin: Column | undefined): boolean {
  const isName = ({ text }: Field): boolean =>
    /[a-z]_[a-z]|[a-z][A-Z]/.test(text) && !THREAD_NAME.test(text);
  return (
    twin !== undefined &&
    !column.sharesValuesWith(twin) &&
    [...column.fields, ...twin.fields].some(isName)
  );
}

function isLogLevels(column: Column): boolean {
  const isLevel = (text: string): boolean => LOG_LEVEL.test(text) || /^[VDIWE]$/.test(text);
  return column.fields.every(({ text }) => isLevel(text));
}

/** Whether a column is a clock or a line counter. */
function isClock(column: Column, twin: Column | undefined, ids: IdChoice, sample: Sample): boolean {
  if (column.fields.some(({ kind }) => kind === 'odd' || kind === 'clock') || isTimeOfDay(column))
    return true;
  const values = column.isBeforeOp ? leadingValues(column, sample) : series(column, twin);
  if (column.kind === 'word' || !rises(values)) return false;
  const distinct = new Set(values).size;
  const isPadded =
    column.kind === 'decimal' && column.fields.every(({ text }) => /^00\d/.test(text));
  if (distinct === values.length && isPadded) return true;
  if (distinct <= MOST_ONE_CALL_THREADS) {
    const isDocumented =
      !column.key &&
      documentedRoles(column.form.example)?.[ids.id.at] === 'id' &&
      column.form.example.opAt === 1;
    return (
      !isDocumented &&
      distinct === values.length &&
      distinct > 2 &&
      !areThreadNumbers(values) &&
      !areThreadHandles(values)
    );
  }
  if (distinct >= 0.9 * values.length) return true;
  // Threads that run one after another rise too.
  const isConsecutive = values.at(-1)! - values[0] === distinct - 1;
  return !(twin && staysWithBlock(column, twin, ids)) && !(isConsecutive && distinct <= 16);
}

/** What stands in this column's place on every call that starts as its own do. */
function leadingValues({ form, at }: Column, { rows }: Sample): number[] {
  const { opAt, fields } = form.example;
  return rows
    .filter(({ statement }) => statement.opAt > at && Math.abs(statement.opAt - opAt) <= 1)
    .filter(({ statement }) => statement.fields[at].hint === fields[at].hint)
    .filter(({ statement }) => statement.opAt === opAt || at === 0)
    .map(({ values }) => Number(values[at]))
    .filter(Number.isFinite);
}
