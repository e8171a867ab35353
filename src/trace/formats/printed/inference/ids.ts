// Which column of the allocations names the block: above all, the one whose values are later freed.

import { FREE, REALLOC } from '../../../batch.ts';
import { wordsIn } from '../line/statement.ts';
import { isNumber, namesBlock } from '../line/tokens.ts';
import { OTHER_UNIT } from '../line/vocabulary.ts';
import type { Role, Roles } from '../roles.ts';
import { isTimeOfDay, risesOnEveryCall } from './clocks.ts';
import { areThreadHandles, type Column, LEAST_LIKELY_ADDRESS } from './column.ts';
import { documentedRoles } from './documented.ts';
import { distinctBy, prefer, preferLeast } from './prefer.ts';
import { type IdChoice, rehearse } from './rehearsal.ts';
import type { Form, Sample } from './sample.ts';
import { sizeCandidates } from './sizes.ts';

/** Fewer matches than this can be chance. */
const ENOUGH = 3;
const MOST_FREE_FORMS = 3;
/** The most that an allocator is taken to put between one block's end and the next one's start. */
const MOST_OVERHEAD = 64;

/** The best choices, of which there are several if the evidence cannot tell them apart. */
export function chooseIds(sample: Sample, main: Form): IdChoice[] {
  const frees = sample.formsOf((op) => op === FREE).slice(0, MOST_FREE_FORMS);
  const freedColumns = frees.flatMap(({ columns }) =>
    prefer(columns.filter(canBeId), ({ kind }) => kind !== undefined),
  );
  const possible = main.columns.filter((id) => canBeId(id) && sizeCandidates(id).length > 0);
  const choices = prefer(possible, (id) => !looksLikeOtherValues(id)).flatMap((id) =>
    (freedColumns.length > 0 ? freedColumns : [undefined]).map((freed) => tried(sample, id, freed)),
  );

  const most = Math.max(0, ...choices.map(({ links }) => links.length));
  const proven = choices.filter(
    ({ links, faults }) =>
      links.length >= ENOUGH && links.length > most / 2 && faults <= links.length / 4,
  );
  if (proven.length > 0) return byLooks(preferLeast(proven, ({ faults }) => faults));
  const plausible = plausibleAmong(choices, sample, most);
  return byLooks(
    plausible.some(isMatched) ? bestMatched(plausible) : withoutFrees(plausible, sample),
  );
}

/** A few matches say less than a column's looks: a free may just have a slip in it. */
function plausibleAmong(all: IdChoice[], sample: Sample, mostLinks: number): IdChoice[] {
  const isClean = ({ id, links, faults }: IdChoice): boolean =>
    links.length > 0 && faults === 0 && !id.isBeforeOp;
  const hasName = all.some(({ id }) => namesBlock(id));
  let choices = all.filter((choice) => !hasName || namesBlock(choice.id) || isClean(choice));
  choices = prefer(
    choices,
    ({ id, freed, links }) => !freed || links.length > 0 || !risesOnEveryCall(id, sample),
  );
  choices = prefer(
    choices,
    ({ id, freed }) => id.isBeforeOp === freed?.isBeforeOp || namesBlock(id),
  );
  choices = prefer(
    choices,
    ({ id, repeats }) => !id.isBeforeOp || (repeats.length === 0 && !areThreadHandles(id.numbers)),
  );
  if (mostLinks < 2) choices = prefer(choices, (choice) => looksLikeIds(choice, choices));
  const documented = choices.find(({ isDocumented }) => isDocumented);
  return choices.filter(({ id }) => !documented || !id.isBeforeOp || id === documented.id);
}

/** A column that is never freed has few faults too, but is no better for that. */
function bestMatched(choices: IdChoice[]): IdChoice[] {
  const least = Math.min(...choices.map(({ faults }) => faults));
  const isFair = (choice: IdChoice): boolean =>
    isMatched(choice) && (choice.isDocumented || choice.faults === least);
  return preferLeast(prefer(choices, isFair), ({ faults }) => faults);
}

function withoutFrees(all: IdChoice[], sample: Sample): IdChoice[] {
  if (sample.formsOf((op) => op === REALLOC).length === 0) return all;
  const choices = prefer(all, ({ id }) => id.kind === 'hex' && isResized(id, sample));
  // A realloc that keeps its id breaks the run of a column of ids, but not that of a counter.
  const broken = choices.filter(({ id }) => !risesOnEveryCall(id, sample));
  return broken.some(({ id, repeats }) => repeats.length === 0 && id.countsBlocks)
    ? broken
    : choices;
}

function looksLikeOtherValues(column: Column): boolean {
  const { kind, isPaddedHex } = column;
  return !kind || kind === 'amount' || isPaddedHex || isTimeOfDay(column) || isUnit(column);
}

/** A free of a block that another form made speaks for any column with values of its kind. */
function isMatched({ id, freed, links, unsureLinks, isDocumented }: IdChoice): boolean {
  const isAlike = id.kind === freed?.kind || id.fields.some(({ kind }) => kind === freed?.kind);
  return links.length > 0 || (unsureLinks > 0 && (isAlike || (isDocumented && id.kind === 'word')));
}

function canBeId(column: Column): boolean {
  const { hint, key } = column;
  const isOther =
    hint === 'thread' ||
    hint === 'noise' ||
    (key !== '' && hint !== undefined && !namesBlock(column));
  const isOdd = column.kind === 'odd' && column.at !== column.form.example.opAt + 1;
  return !isOther && !isOdd && column.kind !== 'clock';
}

/** As in `4 pages for a`. */
function isUnit({ form, at, fields, hint }: Column): boolean {
  return (
    !hint &&
    form.columns.length > 2 &&
    form.column(at - 1)?.kind === 'decimal' &&
    fields.every(({ text }) => OTHER_UNIT.test(text))
  );
}

function tried(sample: Sample, id: Column, freed: Column | undefined): IdChoice {
  const only = ({ form, at }: Column): Roles =>
    form.example.fields.map((_, place): Role => (place === at ? 'id' : '_'));
  const roles = new Map([id, freed].flatMap((one) => (one ? [[one.form, only(one)]] : [])));
  const documented = documentedRoles(id.form.example);
  const isDocumented =
    documented?.[id.at] === 'id' && sizeCandidates(id).some(({ at }) => documented[at] === 'size');
  return { id, freed, isDocumented, ...rehearse(sample.rows, (form) => roles.get(form)) };
}

function looksLikeIds({ id, freed, repeats, isDocumented }: IdChoice, all: IdChoice[]): boolean {
  if (!freed || repeats.length > 0) return false;
  if (id.isAddresses && freed.isAddresses)
    return all.every(
      (other) => other.id.kind !== 'word' || other.id.isBeforeOp || other.faults > 0,
    );
  return id.kind === 'word'
    ? !id.isBeforeOp && freed.kind === 'word'
    : isDocumented && id.countsBlocks;
}

/** A realloc may name a block that no free does. */
function isResized({ form, distinct }: Column, { rows }: Sample): boolean {
  const others = rows.filter((row) => row.form !== form && row.form.op === REALLOC);
  return others.some(({ values }) => values.some((value) => distinct.has(value)));
}

/** Where the frees do not decide, the documented layout stands unless another column looks like ids. */
function byLooks(all: IdChoice[]): IdChoice[] {
  const documented = likeliest(all.filter(({ isDocumented }) => isDocumented)).at(0);
  const unrepeated = prefer(all, ({ repeats }) => repeats.length === 0);
  const best = likeliest(unrepeated);
  if (!documented) return best;

  const rival = likeliest(unrepeated.filter(({ isDocumented }) => !isDocumented)).at(0);
  const { id } = documented;
  const rows = id.form.rows.length;
  if (!rival || rival.repeats.length > 0 || namesBlock(id)) return [documented];
  if (rival.id.isAddresses && !id.isAddresses && id.kind !== 'word') return [rival];
  if (rows >= 8 && documented.repeats.length > rows / 4) return best;
  if (id.countsBlocks || !id.fields.every(isNumber) || rival.id.isBeforeOp) return [documented];
  if (rival.id.countsBlocks && rows > ENOUGH && !id.isAddresses) return [rival];
  if (id.kind !== 'decimal') return [documented];

  const isInDoubt =
    rival.id.kind === 'hex' ? mayBeAddresses(rival.id, id) : rival.id.countsBlocks && rows > 1;
  return isInDoubt ? [documented, rival] : [documented];
}

/** One choice for each column of the allocations that looks most like ids. */
function likeliest(choices: IdChoice[]): IdChoice[] {
  const tests: ((choice: IdChoice) => boolean)[] = [
    ({ id }) => namesBlock(id),
    ({ id }) => id.distinct.size > 1,
    ({ id }) => id.isAddresses && id.distinct.size > id.fields.length / 4,
    ({ id, links }) => id.kind === 'word' && (!id.isBeforeOp || links.length >= ENOUGH),
    ({ id, links }) =>
      id.countsBlocks && (!id.isBeforeOp || (links.length > 0 && id.distinct.size > ENOUGH)),
    ({ id }) => sizeCandidates(id).some(({ isBeforeOp }) => !isBeforeOp),
    ({ id }) => !id.isBeforeOp,
    ({ id }) => id.kind === 'word',
    ({ id }) => id.countsBlocks,
    ({ id }) => id.kind === 'hex' || id.isSerial,
    ({ id, freed }) => freed !== undefined && id.sharesValuesWith(freed),
    ({ id, freed }) => id.kind === freed?.kind,
    ({ freed }) => freed !== undefined && namesBlock(freed),
    ({ id, freed }) => id.isBeforeOp === freed?.isBeforeOp,
    ({ id, freed }) => id.at === freed?.at,
  ];
  // Of two forms that free the same blocks, the wordier is a program's own remark.
  const matched = prefer(choices, isMatched);
  const best = tests.reduce(
    prefer,
    preferLeast(matched, ({ freed }) => (freed ? wordsIn(freed.form.example) : 0)),
  );
  return distinctBy(best, ({ id }) => id);
}

/** Sizes in hex are round. Addresses need not be, and each lies just past the block before. */
function mayBeAddresses({ numbers: starts }: Column, { numbers: sizes }: Column): boolean {
  const isUnlikeSize = (value: number): boolean =>
    value >= LEAST_LIKELY_ADDRESS && (value % 4096 !== 0 || value >= 2 ** 27);
  const slack = starts.slice(1).map((start, at) => start - starts[at] - sizes[at]);
  const isPacked = slack.length > 0 && slack.every((bytes) => bytes >= 0 && bytes <= MOST_OVERHEAD);
  return isPacked || starts.some(isUnlikeSize);
}
