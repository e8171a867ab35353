// Faults that a layout leaves in the sample, and that have their cause on another line.

import { quoted } from '../../../../base/text.ts';
import { FREE } from '../../../batch.ts';
import { flagFor } from '../../../trace.ts';
import { Unreadable } from '../../free-form/fields.ts';
import { idOf } from '../../free-form/names.ts';
import type { NumberedPart } from '../head.ts';
import { tokensOf } from '../line/tokens.ts';
import { Doubt } from '../refusals.ts';
import type { IdRules } from './notation.ts';
import type { Row, Sample } from './sample.ts';
import type { WorkedOutLayout } from './worked-out.ts';

export interface Objection {
  line: number;
  reason: Unreadable;
}

/** So many faults are enough to search for a cause. */
const MOST_SEARCHED = 20;

export function objectionTo(
  layout: WorkedOutLayout,
  parts: NumberedPart[],
  { isLog }: IdRules,
): Objection | undefined {
  const { repeats, strays, links } = layout.rehearse();
  const isStray = new Set(strays);
  const idIn = (row: Row): string => {
    const roles = layout.rolesOf(row.form)!;
    return row.values[
      roles.indexOf(
        row.form.op === FREE || !isStray.has(row) || !roles.includes('old') ? 'id' : 'old',
      )
    ];
  };
  const skipped = parts.filter(({ statement }) => !statement);
  const faults = [...strays, ...repeats]
    .toSorted((a, b) => a.line - b.line)
    .slice(0, MOST_SEARCHED);
  for (const fault of faults) {
    const cause = skipped.findLast(
      (part) => part.line < fault.line && mayHide(part, idIn(fault), isStray.has(fault), fault),
    );
    if (!cause) continue;
    const word =
      tokensOf(cause.text).find(
        ({ text, kind }) =>
          kind === 'word' && String(idOf(text)) !== idIn(fault) && /^[a-z_]+$/i.test(text),
      )?.text ?? 'NAME';
    const why = isStray.has(fault)
      ? 'frees its block, but no call allocates it'
      : 'allocates its block again, but no call frees it';
    const advice = `If it is a call, name it: ${flagFor(`${layout.describe()}; ${word}=${isStray.has(fault) ? 'malloc' : 'free'}`)}`;
    return {
      line: cause.line,
      reason: new Unreadable(
        `${quoted(cause.text)} is not a call that heapsim knows; line ${fault.line} ${why}`,
        advice,
      ),
    };
  }

  // A log forgives a few such faults, which must not hide a layout that is wrong.
  const births = parts.filter(({ statement }) => statement && statement.name.op < FREE).length;
  const isRiddled =
    repeats.length >= 3 && repeats.length > births / 4 && repeats.length > links.length / 2;
  if (!isLog || !isRiddled) return undefined;
  const cause = 'this address is handed out again with no free in between, as are many others';
  return {
    line: repeats[0].line,
    reason: new Doubt(
      cause,
      `Check that the frees are printed. To read the lines as they are, pass ${flagFor(layout.describe())}`,
    ),
  };
}

/** Where both `a` and `m` are used, `m` may be a mapping or a move. */
export function secondLetter(sample: Sample, layout: WorkedOutLayout): Objection | undefined {
  const letterOf = ({ statement }: Row): string =>
    statement.fields[statement.opAt].text.toLowerCase();
  for (const [usual, other, call] of [
    ['a', 'm', 'malloc'],
    ['f', 'd', 'free'],
  ]) {
    const [first, row] = [usual, other].map((letter) =>
      sample.rows.find((one) => letterOf(one) === letter && layout.rolesOf(one.form)),
    );
    if (!first || !row) continue;
    const flags = ['_', call].map((meaning) =>
      flagFor(`${layout.describe()}; ${other}=${meaning}`),
    );
    const cause = `the trace has both ${usual} and ${other} lines, so ${other} may not mean ${call}`;
    return {
      line: row.line,
      reason: new Doubt(cause, `Skip those lines with ${flags[0]}, or read them with ${flags[1]}.`),
    };
  }
  return undefined;
}

/** Whether a skipped line names a block in the way that a call would. */
function mayHide(
  { text }: NumberedPart,
  id: string,
  isStray: boolean,
  { statement }: Row,
): boolean {
  const tokens = tokensOf(text);
  if (
    tokens.length > statement.all.length + 3 ||
    !tokens.some((token) => String(idOf(token.text)) === id)
  )
    return false;
  const hasSize = tokens.some((token) => /^\d+[a-z]*$/i.test(token.text) && token.text !== id);
  return !isStray || hasSize || /\w\(.*\) *=|= *\w+\(/.test(text);
}
