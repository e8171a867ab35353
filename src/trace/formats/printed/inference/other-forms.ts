// The roles of a free, a realloc or any other form, once those of the main form are known.

import { CALLOC, FREE, MALLOC, MEMALIGN, REALLOC } from '../../../batch.ts';
import { operandsOf, type Role, type Roles } from '../roles.ts';
import type { Column } from './column.ts';
import { documentedRoles, isDocumented } from './documented.ts';
import {
  fits,
  goesAgainstHint,
  isNewColumn,
  isOutOfPlace,
  isUnlike,
  leavesPrefix,
  mainColumn,
} from './fit.ts';
import { mayIgnoreRest } from './leftovers.ts';
import type { MainReading } from './main-form.ts';
import { distinctBy, prefer, preferLeast } from './prefer.ts';
import type { Form, Row } from './sample.ts';

/** What the rest of the file says of some roles for a form. */
export interface Evidence {
  isLog: boolean;
  /** Whether another form of the same call has been read already. */
  isSecond: boolean;
  faults(roles: Roles): number;
  /** Whether the size is always the one that the block had before. */
  repeatsSize(roles: Roles): boolean;
}

/** A form with more ways to be read than this is left for `--fields`. */
const MOST_WAYS = 5000;
/** Each of so many ways can be tried on the whole sample. */
const FEW_WAYS = 20;

/** None if the form does not follow the main one, and several if they fit equally but differ. */
export function readingsOf(form: Form, main: MainReading, evidence: Evidence): Roles[] {
  const { isLog, isSecond } = evidence;
  const documented = documentedReading(form, main, isLog);
  if (documented) return [withOldIdFirst(form, documented, main, evidence) ?? documented];

  const misfits =
    (test: (column: Column, role: Role, main: MainReading) => boolean) =>
    (way: Roles): number =>
      form.columns.filter((column) => test(column, way[column.at], main)).length;
  const columnOf = (way: Roles, role: Role): Column | undefined => form.column(way.indexOf(role));
  const threads = mainColumn(main, 'thread');
  let ways = allWays(form, main, isLog).filter((way) =>
    mayIgnoreRest(form, way, main, isLog, isSecond),
  );
  if (main.freed?.form === form) ways = ways.filter((way) => columnOf(way, 'id') === main.freed);

  // From the strongest evidence to the weakest.
  ways = preferLeast(ways, misfits(isOutOfPlace));
  ways = preferLeast(ways, misfits(leavesPrefix));
  if (form.op !== REALLOC)
    ways = prefer(ways, (way) => (columnOf(way, 'id')?.kind ?? 'amount') !== 'amount');
  ways = preferLeast(ways, faultCounter(form, evidence));
  ways = preferLeast(ways, misfits(goesAgainstHint));
  ways = preferLeast(ways, misfits(isUnlike));
  ways = preferLeast(ways, (way) => Math.max(0, ignored(way) - ignored(main.roles)));
  if (
    form.op === REALLOC &&
    ways.length < FEW_WAYS &&
    ways.some((way) => ignored(way) > ignored(main.roles))
  )
    ways = prefer(ways, (way) => !evidence.repeatsSize(way));
  if (form.op === CALLOC) ways = prefer(ways, (way) => hasProduct(form, way));
  ways = preferLeast(
    ways,
    (way) => -sharedLength(outline(form, way), outline(main.form, main.roles)),
  );
  if (threads)
    ways = prefer(ways, (way) => columnOf(way, 'thread')?.sharesValuesWith(threads) === true);
  ways = prefer(ways, (way) => way.includes('thread') === (threads !== undefined));
  // What is still open goes as it does in C.
  ways = prefer(ways, (way) => ['count', 'alignment'].includes(way[way.indexOf('size') - 1]));
  ways = prefer(ways, (way) => way.indexOf('old') < way.indexOf('id'));
  return distinctBy(ways, (way) => resultOf(form, way));
}

/** In a file whose main form is the documented one, so is every line that can be. */
function documentedReading(form: Form, main: MainReading, isLog: boolean): Roles | undefined {
  const roles = documentedRoles(form.example);
  if (!roles || !isDocumented(main.form.example, main.roles)) return undefined;
  if (
    form.op < FREE &&
    form.op !== MALLOC &&
    form.columns.some((column) => isNewColumn(column, main))
  )
    return undefined;
  const operands = form.columns.filter(({ at }) => roles[at] !== '_' && roles[at] !== 'thread');
  if (!operands.every((column) => fits(column, roles[column.at], main, isLog))) return undefined;

  // In a log without threads, what stands before the call is the program's own.
  const thread = form.column(roles.indexOf('thread'));
  const isOutput = ({ statement: { fields, isC } }: Row): boolean =>
    (fields[0].kind === 'word' || isC) && !/[:\]]/.test(fields[1].gap);
  const isBareWord = thread?.at === 0 && !thread.hint && form.rows.every(isOutput);
  if (isLog && isBareWord && !main.roles.includes('thread')) return undefined;
  // `Allocated 24 bytes at 7` is documented by its words, and not by its order.
  const isSizeFirst =
    !main.form.example.isC && main.roles.indexOf('size') < main.roles.indexOf('id');
  const needsOrder = operands.filter(({ hint, kind }) => !hint && kind === 'decimal').length > 1;
  return isSizeFirst && needsOrder ? undefined : roles;
}

/** In a file without threads, what stands before a realloc may be the id that it moves from. */
function withOldIdFirst(
  form: Form,
  roles: Roles,
  main: MainReading,
  evidence: Evidence,
): Roles | undefined {
  const [first, ids] = [form.column(roles.indexOf('thread')), form.column(roles.indexOf('id'))];
  if (
    form.op !== REALLOC ||
    !first ||
    first.hint ||
    main.roles.includes('thread') ||
    roles.includes('old')
  )
    return undefined;
  const moved = roles.with(first.at, 'old');
  const isLikeIds = first.sharesValuesWith(ids!) && first.kind !== 'decimal';
  const gain = evidence.faults(roles) - evidence.faults(moved);
  return gain > 0 || (gain === 0 && isLikeIds) ? moved : undefined;
}

function allWays(form: Form, main: MainReading, isLog: boolean): Roles[] {
  const { op, example } = form;
  const needsId = op === FREE || op === REALLOC || main.roles.includes('id');
  const needed = operandsOf(example.name).filter((role) =>
    role === 'id' ? needsId : role !== 'count',
  );
  const optional: Role[] = ['thread'];
  if (op === REALLOC) optional.push('old');
  if (op === FREE) optional.push('size');
  const hasCount = op !== MEMALIGN && form.columns.some(({ hint }) => hint === 'count');
  if (op === CALLOC || (hasCount && (example.isC || main.roles.includes('count'))))
    optional.push('count');

  let ways: Roles[] = [example.fields.map((_, at) => (at === example.opAt ? 'op' : '_'))];
  for (const role of [...needed, ...optional]) {
    const columns = form.columns.filter((column) => fits(column, role, main, isLog));
    const longer = ways.flatMap((way) =>
      columns.filter(({ at }) => way[at] === '_').map(({ at }) => way.with(at, role)),
    );
    ways = optional.includes(role) ? [...longer, ...ways] : longer;
    if (ways.length > MOST_WAYS) return [];
  }
  return ways;
}

/** Ways that agree on the blocks have the same faults. A realloc's size counts, as 0 frees. */
function faultCounter({ op }: Form, evidence: Evidence): (way: Roles) => number {
  const known = new Map<string, number>();
  return (way) => {
    const blocks = [
      way.indexOf('id'),
      way.indexOf('old'),
      op === REALLOC && way.indexOf('size'),
    ].join();
    if (!known.has(blocks)) known.set(blocks, evidence.faults(way));
    return known.get(blocks)!;
  };
}

function ignored(way: Roles): number {
  return way.filter((role) => role === '_').length;
}

/** Whether an ignored column is the count times the size. */
function hasProduct(form: Form, way: Roles): boolean {
  const [count, size] = [way.indexOf('count'), way.indexOf('size')];
  const isProduct = ({ at }: Column): boolean =>
    way[at] === '_' &&
    form.rows.every(
      ({ values }) => Number(values[at]) === Number(values[count]) * Number(values[size]),
    );
  return form.columns.some(isProduct);
}

/** The roles, with the ignored columns told apart by name or kind. */
function outline(form: Form, way: Roles): string[] {
  return way.map((role, at) =>
    role === '_' ? `_${form.column(at)?.key || form.column(at)?.kind}` : role,
  );
}

/** The length of the longest sequence that both have in the same order. */
function sharedLength(ours: string[], theirs: string[]): number {
  let above = Array.from({ length: theirs.length + 1 }, () => 0);
  for (const item of ours) {
    const row = [0];
    for (const [at, other] of theirs.entries()) {
      row.push(item === other ? above[at] + 1 : Math.max(above[at + 1], row[at]));
    }
    above = row;
  }
  return above[theirs.length];
}

function resultOf(form: Form, way: Roles): string {
  const calls = form.rows.map(({ values }) => {
    const of = (role: Role): string | undefined => values[way.indexOf(role)];
    const bytes =
      form.op === FREE ? 0 : Number(of('size')) * Number(of('count') ?? 1) || of('size');
    return [of('thread'), of('id'), of('old') ?? of('id'), of('alignment'), bytes].join();
  });
  return calls.join();
}
