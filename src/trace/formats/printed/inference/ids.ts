// Which column of the allocations names the block: above all, the one whose values are later freed.

import { FREE } from '../../../batch.ts';
import type { Role, Roles } from '../roles.ts';
import { namesBlock } from '../statement.ts';
import { documentedRoles } from './documented.ts';
import { type Rehearsal, rehearse } from './rehearsal.ts';
import {
  type Column,
  type Form,
  LEAST_LIKELY_ADDRESS,
  prefer,
  preferLeast,
  type Sample,
} from './sample.ts';
import { sizeCandidates } from './sizes.ts';

/** A column of the allocations and one of the frees, if there are any, taken for the same ids. */
export interface IdChoice extends Rehearsal {
  id: Column;
  freed: Column | undefined;
}

/** Fewer matches than this can be chance. */
const ENOUGH = 3;
const MOST_FREE_FORMS = 3;

/** The best choices, of which there are several if the evidence cannot tell them apart. */
export function chooseIds(sample: Sample, main: Form): IdChoice[] {
  const frees = sample.formsOf((op) => op === FREE).slice(0, MOST_FREE_FORMS);
  const freedColumns = frees.flatMap(({ columns }) => columns.filter(canBeId));
  const ids = main.columns.filter((id) => canBeId(id) && sizeCandidates(id).length > 0);
  let choices = ids.flatMap((id) =>
    (freedColumns.length > 0 ? freedColumns : [undefined]).map((freed) => tried(sample, id, freed)),
  );

  const documentedAt = documentedRoles(main.example)?.indexOf('id');
  const isDocumented = ({ id }: IdChoice): boolean => id.at === documentedAt;
  if (choices.some(isProven)) {
    choices = preferLeast(choices.filter(isProven), ({ faults, links }) => faults - links.length);
  } else {
    choices = prefer(choices, ({ id, freed }) => id.isAddresses && freed?.isAddresses === true);
    choices = prefer(
      choices,
      ({ id }) => !id.isBeforeOp || id.kind !== 'decimal' || namesBlock(id),
    );
    // One free that matches a size is less likely than one with a slip in it.
    const isSlip = choices.every(({ links }) => links.length < 2);
    choices = prefer(choices, (choice) => isSlip && isDocumented(choice) && choice.id.countsBlocks);
    choices = prefer(choices, ({ links }) => links.length > 0);
    if (choices.every(({ links }) => links.length === 0))
      return withoutFrees(choices, isDocumented);
    choices = preferLeast(choices, ({ faults }) => faults);
  }
  return byLooks(prefer(choices, isDocumented)).slice(0, 1);
}

function canBeId(column: Column): boolean {
  const { hint, key } = column;
  const isOther =
    hint !== undefined &&
    !namesBlock(column) &&
    (key !== '' || hint === 'thread' || hint === 'noise');
  return !isOther && column.kind !== 'clock';
}

function tried(sample: Sample, id: Column, freed: Column | undefined): IdChoice {
  const only = ({ form, at }: Column): Roles =>
    form.example.fields.map((_, place): Role => (place === at ? 'id' : '_'));
  const roles = new Map([id, freed].flatMap((one) => (one ? [[one.form, only(one)]] : [])));
  return { id, freed, ...rehearse(sample.rows, (form) => roles.get(form)) };
}

function isProven({ id, links, faults }: IdChoice): boolean {
  const enough = id.kind === 'word' && !id.isBeforeOp ? 1 : ENOUGH;
  return links.length >= enough && faults <= links.length / 4;
}

function byLooks(choices: IdChoice[]): IdChoice[] {
  choices = prefer(choices, ({ id }) => namesBlock(id));
  choices = prefer(choices, ({ id }) => id.isAddresses);
  choices = prefer(choices, ({ id }) => !id.isBeforeOp);
  choices = prefer(choices, ({ id }) => id.kind === 'word' || id.kind === 'hex');
  choices = prefer(choices, ({ id }) => id.countsBlocks);
  choices = prefer(choices, ({ id, freed }) => id.kind === freed?.kind);
  return prefer(choices, ({ freed }) => freed !== undefined && namesBlock(freed));
}

/** With no free to go by, the documented layout stands unless another column looks like ids. */
function withoutFrees(all: IdChoice[], isDocumented: (choice: IdChoice) => boolean): IdChoice[] {
  const isFirst = (choice: IdChoice, at: number, choices: IdChoice[]): boolean =>
    choices.findIndex(({ id }) => id === choice.id) === at;
  const documented = byLooks(all.filter(isDocumented)).at(0);
  const unrepeated = prefer(all, ({ repeats }) => repeats.length === 0);
  const best = byLooks(unrepeated).filter(isFirst);
  if (!documented) return best;

  const rival = byLooks(unrepeated.filter((choice) => !isDocumented(choice))).at(0);
  const { id } = documented;
  const rows = id.form.rows.length;
  if (!rival || rival.repeats.length > 0 || namesBlock(id)) return [documented];
  if (rival.id.isAddresses && !id.isAddresses) return [rival];
  if (rows >= 8 && documented.repeats.length > rows / 4) return best;
  if (id.countsBlocks || id.kind !== 'decimal') return [documented];
  if (rival.id.countsBlocks && rows > ENOUGH) return [rival];
  const mayBeAddress = (value: number): boolean =>
    value >= LEAST_LIKELY_ADDRESS && (value % 4096 !== 0 || value >= 2 ** 27);
  const isInDoubt =
    rival.id.kind === 'hex'
      ? rival.id.numbers.some(mayBeAddress) || rivalsFollow(documented, rival)
      : rival.id.countsBlocks && rows > 1;
  return isInDoubt ? [documented, rival] : [documented];
}

/** Whether each of the rival's values lies just past the one before, by the number beside it. */
function rivalsFollow({ id: sizes }: IdChoice, { id: starts }: IdChoice): boolean {
  const slack = starts.numbers
    .slice(1)
    .map((start, at) => start - starts.numbers[at] - sizes.numbers[at]);
  return slack.length > 0 && slack.every((bytes) => bytes >= 0 && bytes <= 64);
}
