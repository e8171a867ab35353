import { FREE } from '../batch.ts';
import { ANDROID_CALL } from './android.ts';
import { sample } from './evidence.ts';
import type { Format } from './format.ts';
import { isWholeAllocation } from './printed/line/parser.ts';
import { statementOf } from './printed/line/statement.ts';
import { isNumber } from './printed/line/tokens.ts';
import { WRAPPER } from './printed/line/vocabulary.ts';
import { documentedPlan, planOf } from './printed/plan.ts';
import { PrintedReader } from './printed/reader.ts';

/** So many lines with only a verb or a letter for a name are calls, and not prose. */
const ENOUGH_LOOSE_CALLS = 100;
const LETTER_CALL = /(?:^|[\s,;|])[amf+][\s,;|(]+\d/i;
const OWN_ALLOCATION = /^T\d+ (?:malloc|calloc|realloc|memalign) (\d+|[a-z]\w*)((?: \d+){1,2})$/;

/** heapsim's own format: as heapsim writes it, as people type it, and as their programs print it. */
export const heapsim: Format = {
  name: 'heapsim',
  howToRecord: 'Add lines such as: malloc a 100',
  opening: /^(?:#.*\n|\n)*T\d+ [a-z]+ \d+ \d+\s/,
  votes,
  reader(out, settings) {
    const { head, fields } = settings;
    const isOwnForm = !fields && isAsWritten(head);
    const plan = isOwnForm ? documentedPlan() : planOf(head.split('\n').slice(0, -1), fields);
    return new PrintedReader(out, settings, plan, isOwnForm);
  },
};

function votes(lines: readonly string[]): number {
  const statements = sample(
    lines.filter((line) => !ANDROID_CALL.test(line)),
    /alloc|memalign|new|^mark |: exit$/i,
  )
    .map((line) => statementOf(line, { hasLetters: false, given: new Map() }))
    .filter((statement) => statement !== undefined);
  const sure = statements.filter((statement) => {
    const { name, fields, opAt } = statement;
    if (name.op > FREE) return opAt <= 1;
    return (
      name.sureness >= WRAPPER && isWholeAllocation(statement) && fields.slice(opAt).some(isNumber)
    );
  });
  const loose = statements.filter(isWholeAllocation).length + sample(lines, LETTER_CALL).length;
  return sure.length + (loose >= ENOUGH_LOOSE_CALLS ? 1 : 0);
}

/**
 * Whether a file starts as those do that heapsim writes, whose ids count up from 0 or 1, or are words. It then
 * needs no working out.
 */
function isAsWritten(head: string): boolean {
  const lines = head.slice(0, 4096).split('\n').slice(0, -1);
  let births = 0;
  for (const line of lines) {
    const [, id, numbers] = OWN_ALLOCATION.exec(line) ?? [];
    const hasTwo = /calloc|memalign/.test(line);
    if (numbers && (Number(id) > ++births || numbers.lastIndexOf(' ') > 0 !== hasTwo)) return false;
    if (!numbers && !/^(?:#.*|mark .*|reset|T\d+ (?:free \w+|exit)|)$/.test(line)) return false;
  }
  return births > 0;
}
