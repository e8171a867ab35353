// The roles of a free, a realloc or any other form, once those of the main form are known.

import { isPowerOfTwo } from '../../../../base/sizes.ts';
import { CALLOC, FREE, MEMALIGN, REALLOC } from '../../../batch.ts';
import { operandsOf, type Role, type Roles } from '../roles.ts';
import { wordsIn } from '../statement.ts';
import { namesBlock } from '../tokens.ts';
import { documentedRoles } from './documented.ts';
import type { MainReading } from './main-form.ts';
import { type Column, type Form, prefer, preferLeast } from './sample.ts';
import { canBeSize } from './sizes.ts';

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

/** None if the form does not follow the main one, and several if they fit equally but differ. */
export function readingsOf(form: Form, main: MainReading, evidence: Evidence): Roles[] {
  const documented = documentedReading(form, main, evidence);
  if (documented) return [documented];

  let ways = allWays(form, main, evidence.isLog).filter((way) =>
    isAllowed(way, form, main, evidence),
  );
  const { freed } = main;
  if (freed?.form === form) ways = ways.filter((way) => way[freed.at] === 'id');
  const isInPlace = (column: Column, role: Role): boolean =>
    !column.isBeforeOp ||
    role === '_' ||
    role === 'thread' ||
    namesBlock(column) ||
    main.form.columns.some(
      (other) => other.isBeforeOp && !['_', 'thread'].includes(main.roles[other.at]),
    );
  ways = prefer(ways, (way) => form.columns.every((column) => isInPlace(column, way[column.at])));
  ways = prefer(
    ways,
    (way) =>
      ![undefined, 'amount'].includes(form.column(way.indexOf('id'))?.kind) || form.op === REALLOC,
  );
  const faultsByBlocks = new Map<string, number>();
  ways = preferLeast(ways, (way) => {
    const blocks = `${way.indexOf('id')} ${way.indexOf('old')} ${form.op === REALLOC && way.indexOf('size')}`;
    if (!faultsByBlocks.has(blocks)) faultsByBlocks.set(blocks, evidence.faults(way));
    return faultsByBlocks.get(blocks)!;
  });
  ways = preferLeast(ways, (way) =>
    countOf(form, way, (column, role) => goesAgainstHint(column, role)),
  );
  ways = preferLeast(ways, (way) =>
    countOf(form, way, (column, role) => isUnlike(column, role, main)),
  );
  ways = preferLeast(ways, (way) => Math.max(0, ignored(way) - ignored(main.roles)));
  if (form.op === REALLOC && ways.length < 20)
    ways = prefer(ways, (way) => !evidence.repeatsSize(way));
  if (form.op === CALLOC) ways = prefer(ways, (way) => hasProduct(form, way));
  ways = preferLeast(
    ways,
    (way) => -sharedLength(outline(form, way), outline(main.form, main.roles)),
  );
  const threads = main.form.column(main.roles.indexOf('thread'));
  ways = prefer(
    ways,
    (way) =>
      threads !== undefined &&
      form.column(way.indexOf('thread'))?.sharesValuesWith(threads) === true,
  );
  ways = prefer(ways, (way) => way.includes('thread') === (threads !== undefined));
  // What is left open goes as it does in C.
  for (const role of ['count', 'alignment'] as const) {
    ways = prefer(ways, (way) => way.indexOf(role) === way.indexOf('size') - 1);
  }
  ways = prefer(ways, (way) => way.indexOf('old') < way.indexOf('id'));
  const results = ways.map((way) => resultOf(form, way));
  return ways.filter((_, at) => results.indexOf(results[at]) === at);
}

/** In a file whose main form is the documented one, so is every line that can be. */
function documentedReading(form: Form, main: MainReading, { isLog }: Evidence): Roles | undefined {
  const [own, mains] = [documentedRoles(form.example), documentedRoles(main.form.example)];
  if (!own || mains?.join() !== main.roles.join()) return undefined;
  const columns = form.columns.map((column): [Column, Role] => [column, own[column.at]]);
  if (
    !columns.every(
      ([column, role]) => role === '_' || role === 'thread' || fits(column, role, main, isLog),
    )
  )
    return undefined;
  const thread = form.column(own.indexOf('thread'));
  const isBareWord =
    thread?.kind === 'word' &&
    !thread.hint &&
    !/[:\]]/.test(form.example.fields[thread.at + 1].gap);
  if (isLog && isBareWord && !main.roles.includes('thread')) return undefined;
  // `Allocated 24 bytes at 7` is documented only by its words, and says nothing of the order.
  const unnamed = columns.filter(([{ hint, isBeforeOp }]) => !hint && !isBeforeOp);
  const isInDoubt =
    !main.form.example.isC &&
    unnamed.length > 1 &&
    form.column(own.indexOf('id'))?.kind === 'decimal';
  return isInDoubt && main.roles.indexOf('size') < main.roles.indexOf('id') ? undefined : own;
}

function allWays(form: Form, main: MainReading, isLog: boolean): Roles[] {
  const { op, example } = form;
  const needed: Role[] = operandsOf(example.name).filter((role) => role !== 'count');
  if (!main.roles.includes('id') && op < FREE && op !== REALLOC)
    needed.splice(needed.indexOf('id'), 1);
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
    ways = needed.includes(role) ? longer : [...longer, ...ways];
    if (ways.length > MOST_WAYS) return [];
  }
  return ways;
}

function fits(column: Column, role: Role, main: MainReading, isLog: boolean): boolean {
  const { hint, key, kind } = column;
  const ids = main.form.column(main.roles.indexOf('id'));
  if (role === 'thread') {
    const threads = main.form.column(main.roles.indexOf('thread'));
    if (hint === 'thread') {
      return !main.form.columns.some(
        (other) => other !== threads && other.key && other.key === key,
      );
    }
    return (
      !hint &&
      threads !== undefined &&
      key === (threads.hint ? '' : threads.key) &&
      (kind === threads.kind || kind === 'word' || threads.kind === 'word')
    );
  }
  // Brackets give C's roles, unless the main form has shown that they do not in this file.
  const isFirm =
    key !== '' || main.form.columns.every((other) => !goesAgainstHint(other, main.roles[other.at]));
  if (role === 'id' || role === 'old') {
    if (hint && !namesBlock(column) && (isFirm || hint === 'thread' || hint === 'noise'))
      return false;
    if (role === 'old' && hint === 'result') return false;
    const isAddress = (text: string): boolean =>
      /^0+$|^-1$/.test(text) || (ids?.isBareHex === true && /^[\da-f]{6,}$/i.test(text));
    return (
      !isLog ||
      column.isMostly(
        (field) =>
          isAddress(field.text) ||
          (field.kind === ids?.kind && (field.kind === 'hex' || field.text.length > 4)),
      )
    );
  }
  if (hint === role && key) return true;
  if (
    hint &&
    hint !== role &&
    isFirm &&
    !(hint === 'result' && !key) &&
    !(hint === 'count' && main.form.column(main.roles.indexOf(role))?.hint === hint) &&
    !(hint === 'size' && role === 'count' && !key)
  )
    return false;
  if (role === 'alignment')
    return (
      hint === role ||
      (canBeSize(column, false) && column.isMostly(({ text }) => isPowerOfTwo(Number(text))))
    );
  return (
    hint === role || (canBeSize(column, ids?.isBareHex === true) && !(isLog && column.isAddresses))
  );
}

function goesAgainstHint(column: Column, role: Role): boolean {
  const { hint } = column;
  if (!hint || hint === 'noise' || hint === 'label') return false;
  if (hint === 'id' || hint === 'old') return role !== 'id' && role !== 'old';
  return role !== (hint === 'result' ? 'id' : hint);
}

/** Whether a column is of another kind than the one that has its role in the main form. */
function isUnlike(column: Column, role: Role, main: MainReading): boolean {
  const like: Partial<Record<Role, Role>> = {
    id: 'id',
    old: 'id',
    size: 'size',
    count: 'size',
    thread: 'thread',
  };
  const theirs = main.form.column(main.roles.indexOf(like[role] ?? 'op'));
  const kinds = [column.kind, theirs?.kind].map((kind) => (kind === 'amount' ? 'decimal' : kind));
  return kinds.every(Boolean) && kinds[0] !== kinds[1] && !column.distinct.has('0');
}

function countOf(form: Form, way: Roles, test: (column: Column, role: Role) => boolean): number {
  return form.columns.filter((column) => test(column, way[column.at])).length;
}

function ignored(way: Roles): number {
  return way.filter((role) => role === '_').length;
}

/** Whether the fields that a way ignores, beyond those that the main form has, may be ignored. */
function isAllowed(
  way: Roles,
  form: Form,
  main: MainReading,
  { isLog, isSecond }: Evidence,
): boolean {
  const unused = (one: Form, roles: Roles): Column[] =>
    one.columns.filter(({ at, key, hint }) => roles[at] === '_' && !key && hint !== 'noise');
  const [ours, theirs] = [unused(form, way), unused(main.form, main.roles)];
  const more = (isWord: boolean): number => {
    const [a, b] = [ours, theirs].map(
      (columns) => columns.filter(({ kind }) => (kind === 'word') === isWord).length,
    );
    return a - b;
  };
  if (form.op > FREE) return more(true) <= 0 && more(false) <= 0;
  if (form === main.freed?.form && form.rows.length >= 3) return true;
  const isLed =
    isLog &&
    ours.filter(({ isBeforeOp }) => !isBeforeOp).length <=
      theirs.filter(({ isBeforeOp }) => !isBeforeOp).length;
  const mayHaveMore =
    !isSecond || (form.op === REALLOC && ours.every(({ kind }) => kind !== 'hex'));
  if (more(false) > (mayHaveMore ? 2 : 0) && !isLed) return false;
  if (isLog) return true;
  // In `free a b` the second word may be a block too, and in a title every word is one too many.
  const isSentence = wordsIn(main.form.example) > 1 || form.rows.length > 1;
  const isSteady = ours.every(({ kind, distinct }) => kind !== 'word' || distinct.size === 1);
  if (
    more(true) > 0 &&
    (isSecond || !isSentence || !isSteady) &&
    !theirs.some(({ kind }) => kind === 'word')
  )
    return false;
  const moreWords = wordsIn(form.example) - wordsIn(main.form.example);
  const mayBeTitle = form.rows[0].line < main.form.rows[0].line;
  return form.rows.length > 1 || moreWords < (mayBeTitle ? 2 : 4);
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
