// From a file's head to all that its reader needs to know.

import { FREE } from '../../batch.ts';
import { Unreadable } from '../free-form/fields.ts';
import { Head, type NumberedPart } from './head.ts';
import type { Column } from './inference/column.ts';
import { documentedRoles, isDocumented } from './inference/documented.ts';
import { type MainReading, mainReadings } from './inference/main-form.ts';
import { type IdRules, idRulesOf, notationsOf } from './inference/notation.ts';
import { Sample } from './inference/sample.ts';
import { type Objection, objectionTo, secondLetter } from './inference/second-look.ts';
import { WorkedOutLayout } from './inference/worked-out.ts';
import { GivenLayout, type Layout } from './layout.ts';
import type { Dialect } from './line/parser.ts';
import { type Statement, statementOf } from './line/statement.ts';
import { namesBlock } from './line/tokens.ts';
import { EXACT } from './line/vocabulary.ts';
import { twoLayouts } from './refusals.ts';
import { type Cast, castOf, USUAL_NOTATION } from './roles.ts';
import type { Spec } from './spec.ts';

export interface ReadingPlan {
  dialect: Dialect;
  layout: Layout;
  rules: IdRules;
  /** A line of the head at which the reading has to stop. */
  objection?: Objection;
  /** An allocation of the layout, to tell what looks like one. */
  example?: Statement;
}

/** How many calls are looked at. If they leave a doubt, more are, up to the first frees. */
const SAMPLE_CALLS = 500;
const MOST_CALLS = 20_000;

export function planOf(lines: readonly string[], spec: Spec | undefined): ReadingPlan {
  const head = new Head(lines);
  const dialect = head.dialect(spec?.names ?? new Map());
  const parts = head.parts(dialect, SAMPLE_CALLS);
  if (spec) return givenPlan(dialect, parts, spec);
  const [plan, isInDoubt] = workedOutPlan(dialect, parts);
  if (!isInDoubt || parts.filter(({ statement }) => statement).length < SAMPLE_CALLS) return plan;
  const more = head.parts(dialect, MOST_CALLS);
  const firstFree = more.findIndex(({ statement }) => statement?.name.op === FREE);
  return workedOutPlan(
    dialect,
    more.slice(0, Math.max(firstFree, parts.length) + 2 * SAMPLE_CALLS),
  )[0];
}

export function writtenPlan(): ReadingPlan {
  return documentedPlan({ ...new Head([]).dialect(new Map()), isWritten: true });
}

/** For a file that needs no working out, or that gives nothing to go by. */
function documentedPlan(dialect: Dialect): ReadingPlan {
  const example = statementOf('malloc a 1', { hasLetters: false, given: new Map() })!;
  const sample = new Sample();
  const { form } = sample.add(example, 0);
  const main = { form, roles: documentedRoles(example)!, freed: undefined, unmoved: [] };
  const layout = new WorkedOutLayout(sample, main, USUAL_NOTATION, false);
  return { dialect, layout, rules: idRulesOf([], USUAL_NOTATION), example };
}

function givenPlan(dialect: Dialect, parts: NumberedPart[], spec: Spec): ReadingPlan {
  const layout = new GivenLayout(spec);
  const calls = parts.flatMap(({ statement }): [Statement, Cast][] => {
    const reading = statement && statement.name.op < FREE && layout.read(statement);
    return !reading || reading instanceof Unreadable ? [] : [[statement, reading.cast]];
  });
  return { dialect, layout, rules: idRulesOf(calls, spec.notation), example: calls.at(0)?.[0] };
}

function workedOutPlan(dialect: Dialect, parts: NumberedPart[]): [ReadingPlan, isInDoubt: boolean] {
  const sample = new Sample();
  for (const { statement, line } of parts)
    if (statement && !statement.hasFailed) sample.add(statement, line);
  const plans = mainReadings(sample).flatMap((main) =>
    notationsOf(main.form, main.roles).map((notation) => {
      const rules = idRulesOf(namedBlocks(sample, main), notation);
      const layout = new WorkedOutLayout(sample, main, notation, rules.isLog);
      return { dialect, layout, rules, example: main.form.example };
    }),
  );
  if (plans.length === 0) return [documentedPlan(dialect), false];
  const [plan] = plans;
  const { layout, rules, example } = plan;
  if (plans.length > 1) {
    const { line } = sample.rows.find(({ form }) => layout.rolesOf(form) && form.op <= FREE)!;
    const reason = twoLayouts(plans.map((rival) => rival.layout.describe()));
    return [{ ...plan, objection: { line, reason } }, true];
  }
  const objection = secondLetter(sample, layout) ?? objectionTo(layout, parts, rules);
  return [{ ...plan, objection }, layout.isInDoubt || needsFrees(sample, example)];
}

/** Only frees can show that a column without a name is a caller, and not a thread. */
function needsFrees(sample: Sample, { fields, form }: Statement): boolean {
  const isOpen = ({ hint, distinct, kind }: Column): boolean =>
    !hint && kind !== 'odd' && distinct.size > 1;
  const { columns } = sample.forms.get(form)!;
  const hasMore =
    fields.length > 3 && columns.filter(isOpen).length > 2 - columns.filter(isOperand).length;
  return hasMore && sample.formsOf((op) => op === FREE).length === 0;
}

function isOperand(column: Column): boolean {
  return column.hint === 'size' || namesBlock(column);
}

/** The main form's calls, and any other allocation that plainly has a word for its id. */
function namedBlocks(sample: Sample, { form, roles }: MainReading): [Statement, Cast][] {
  const { example } = form;
  const mayBeMixed = isDocumented(example, roles);
  return sample.rows.flatMap(({ statement, form: own }): [Statement, Cast][] => {
    if (own === form) return [[statement, castOf(statement.fields, roles)]];
    const isAlike =
      statement.isC ||
      (!example.isC &&
        statement.opAt === example.opAt &&
        !statement.text.includes(': ', statement.fields[statement.opAt].end));
    const documented =
      mayBeMixed && isAlike && statement.name.sureness === EXACT && documentedRoles(statement);
    const cast = documented ? castOf(statement.fields, documented) : {};
    return cast.id?.kind === 'word' && cast.size ? [[statement, cast]] : [];
  });
}
