import { counted } from '../../base/text.ts';
import { FIGURES } from '../../engine/accounts/figures.ts';
import type { Snapshot } from '../../engine/accounts/snapshot.ts';
import { valueOf } from '../../run/results/figures.ts';
import { isFixed, type Result, RESULTS_SCHEMA } from '../../run/results/results.ts';
import type { Detail } from '../detail.ts';
import type { Section } from '../document.ts';
import { type CsvRow, startingWith } from '../render/data.ts';
import type { Report } from '../render/render.ts';
import { blameSections, USUAL_ROWS } from '../sections/blame.ts';
import { siteSections } from '../sections/causes.ts';
import { diagnosisSections } from '../sections/diagnosis.ts';
import { failureColumns, failureSections } from '../sections/failure.ts';
import { inputSentences } from '../sections/input.ts';
import { libraryColumns } from '../sections/library.ts';
import { memorySections } from '../sections/memory.ts';
import { nativeSentences } from '../sections/native.ts';
import { residentSections } from '../sections/recorded.ts';
import { timingSections } from '../sections/timing.ts';
import { REPLAY_COLUMNS } from './released-columns.ts';

const CSV_FIGURES = FIGURES.filter(
  ({ at, key }) => at !== 'timing.callCost' && key !== 'pageFaults',
);

/** Given `blameRows`, it lists the blame however little that is. */
export function replayReport(result: Result, detail: Detail, blameRows?: number): Report {
  return {
    sections: () => [
      ...failureSections(result, detail),
      heading(result),
      ...leadingSections(result, detail),
      ...detailSections(result, detail, blameRows),
    ],
    json: () => ({ schema: RESULTS_SCHEMA, results: [result] }),
    *csv() {
      yield csvRow(result, 'peak', '', result.peak);
      // Scripts may count on the rows that there have always been.
      if (detail.full) yield csvRow(result, 'largestHeap', '', result.largestHeap);
      for (const mark of result.marks) yield csvRow(result, 'mark', mark.label, mark);
      yield csvRow(result, 'end', '', result.end);
    },
  };
}

/** What comes straight after the heading. */
export function leadingSections(result: Result, detail: Detail): Section[] {
  if (isFixed(result)) return [];
  return [...diagnosisSections(result, detail), ...residentSections(result, detail)];
}

export function detailSections(result: Result, detail: Detail, blameRows?: number): Section[] {
  return [
    ...memorySections(result, detail),
    ...siteSections(result, detail, blameRows ?? USUAL_ROWS),
    ...timingSections(result, detail),
    ...blameSections(result, detail, blameRows),
  ];
}

function csvRow(result: Result, at: string, label: string, snapshot: Snapshot): CsvRow {
  const { trace, policy } = result;
  const row: CsvRow = { trace, policy, at, label, line: snapshot.line };
  for (const figure of CSV_FIGURES) row[figure.key] = valueOf(figure, result, snapshot);
  return startingWith(REPLAY_COLUMNS, {
    ...row,
    ...failureColumns(result),
    ...(result.library && libraryColumns(result)),
  });
}

function heading(result: Result): Section {
  const intro = inputSentences(result);
  if (result.native) intro.push(...nativeSentences(result.native, result.husky, isFixed(result)));
  const { failed } = result.end;
  if (failed > 0)
    intro.push(`${counted(failed, 'allocation')} FAILED: the figures cover only the rest.`);
  if (result.checked) intro.push('The checker found nothing wrong in its calls.');
  return { title: `${result.trace} under ${result.policy}`, intro };
}
