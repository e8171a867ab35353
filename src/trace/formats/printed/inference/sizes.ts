// Which column of the allocations is the size.

import { LIMITS } from '../../../../base/limits.ts';
import { ADDRESS_SPAN } from '../../parts/scanner.ts';
import { type Field, isNumber, namesBlock } from '../line/tokens.ts';
import { isTimeOfDay, rises, risesOnEveryCall } from './clocks.ts';
import { type Column, LEAST_LIKELY_ADDRESS } from './column.ts';
import { documentedRoles } from './documented.ts';
import { prefer, preferLeast } from './prefer.ts';
import type { IdChoice } from './rehearsal.ts';
import type { Sample } from './sample.ts';
import { freeColumns, series, staysWithBlock, twinsBeside } from './twins.ts';

export function canBeSize(column: Column, mayBeHex: boolean): boolean {
  const { hint, key } = column;
  if ((hint === 'size' && key) || (!hint && column.isPaddedHex)) return true;
  const isOpen =
    hint === undefined || hint === 'size' || hint === 'count' || (namesBlock(column) && !key);
  const isSize = (field: Field): boolean =>
    isNumber(field) || (mayBeHex && /^[\da-f]+$/i.test(field.text));
  const isAddress = ({ text }: Field): boolean =>
    Number(text) > LIMITS.requestBytes && Number(text) < ADDRESS_SPAN;
  return (
    isOpen &&
    column.fields.length > 0 &&
    column.isMostly((field) => isSize(field) && !isAddress(field))
  );
}

export function sizeCandidates(id: Column): Column[] {
  const mayBeHex = id.isBareHex;
  return id.form.columns.filter((column) => column !== id && canBeSize(column, mayBeHex));
}

/** The best choices, of which there are several if the evidence cannot tell them apart. */
export function chooseSizes(ids: IdChoice, sample: Sample): Column[] {
  const { isC, opAt } = ids.id.form.example;
  // A remark after the call, such as `(block size 48)`, does not outweigh its argument.
  let sizes = prefer(
    sizeCandidates(ids.id),
    ({ at, hint }) => isC && at === opAt + 1 && hint === 'size',
  );
  sizes = prefer(sizes, ({ hint, key }) => hint === 'size' && key !== '');
  sizes = prefer(sizes, ({ hint }) => hint === 'size');
  sizes = prefer(sizes, (size) => !size.isAddresses && !isTimeOfDay(size) && !namesBlock(size));
  sizes = prefer(
    sizes,
    ({ kind, numbers }) =>
      kind !== 'hex' ||
      numbers.some((size) => size < LEAST_LIKELY_ADDRESS) ||
      numbers.every((size) => size % 1024 === 0),
  );
  const documented = documentedSize(ids, sizes);
  if (documented) return [documented];

  sizes = prefer(sizes, (size) => size.fields.some(({ kind }) => kind === 'amount'));
  const isRepeated = (size: Column): boolean =>
    freeColumns(ids).some((twin) => staysWithBlock(size, twin, ids));
  sizes = prefer(sizes, (size) => isRepeated(size) || !risesOnEveryCall(size, sample));
  sizes = prefer(sizes, (size) => twinsBeside(size, ids) !== undefined);
  sizes = preferLeast(sizes, (size) => -sharedBeside(size, ids));
  sizes = prefer(sizes, (size) => !goesOnRising(size, ids));
  sizes = prefer(sizes, (size) => !isLikeThreads(size, ids));
  sizes = prefer(sizes, (size) => size.form.rows.length < 8 || !size.countsBlocks);
  sizes = prefer(sizes, ({ isBeforeOp }) => !isBeforeOp);
  return prefer(sizes, ({ kind }) => kind !== 'hex');
}

/** In `24 malloc a 3`, the size is 3 unless the first number does not look like a thread. */
function documentedSize(ids: IdChoice, sizes: Column[]): Column | undefined {
  const { form, at } = ids.id;
  const roles = documentedRoles(form.example);
  const size = sizes.find((column) => column.at === roles?.indexOf('size'));
  const rival = sizes.find((column) => column !== size);
  if (!size || roles?.[at] !== 'id') return undefined;
  if (!rival || rival.isNumberedAsThreads) return size;
  const fitsBetter = twinsBeside(rival, ids) && !twinsBeside(size, ids);
  const isOpen =
    form.rows.length >= 4
      ? rival.distinct.size > 1 || fitsBetter
      : fitsBetter && size.isNumberedAsThreads;
  return isOpen ? undefined : size;
}

/** In a short file, a clock shows by going on in one of the frees' columns. */
function goesOnRising(column: Column, ids: IdChoice): boolean {
  return freeColumns(ids).some((twin) => {
    const values = series(column, twin);
    return (
      twin.kind === column.kind &&
      new Set(values).size >= 4 &&
      rises(values) &&
      !staysWithBlock(column, twin, ids)
    );
  });
}

/** How many of the other columns go on in the frees, as a thread or a clock does. */
function sharedBeside(size: Column, ids: IdChoice): number {
  return [...(twinsBeside(size, ids) ?? [])].filter(([ours, theirs]) => {
    const values = series(ours, theirs);
    if (new Set(values).size >= 8 && rises(values)) return true;
    const shared = [...theirs.distinct].filter((value) => ours.distinct.has(value));
    const isNoSize =
      ours.distinct.size === 1 || ours.isNumberedAsThreads || !staysWithBlock(ours, theirs, ids);
    return shared.length >= theirs.distinct.size / 2 && isNoSize;
  }).length;
}

function isLikeThreads(column: Column, ids: IdChoice): boolean {
  const isMany = column.form.rows.length >= 8;
  const isShared = freeColumns(ids).some((twin) => column.sharesValuesWith(twin));
  if (column.isNumberedAsThreads) return isShared || isMany;
  return isShared && isMany && column.distinct.size === 1;
}
