import { counted } from '../base/text.ts';
import type { Snapshot } from '../engine/snapshot.ts';
import { type Result, RESULTS_SCHEMA } from '../run/results.ts';
import type { CsvRow } from './data.ts';
import type { Section } from './document.ts';
import type { Report } from './render.ts';
import { blameSections } from './sections/blame.ts';
import { inputSentences } from './sections/input.ts';
import { memorySections } from './sections/memory.ts';
import { timingSections } from './sections/timing.ts';
import type { Units } from './units.ts';

export function replayReport(result: Result, units: Units, blameRows: number): Report {
  const row = (at: string, label: string, snapshot: Snapshot): CsvRow => {
    const { trace, policy } = result;
    return { trace, policy, at, label, ...snapshot, ...timingColumns(result) };
  };
  return {
    sections: () => [
      heading(result),
      ...memorySections(result, units),
      ...timingSections(result, units),
      ...blameSections(result.blame, units, blameRows),
    ],
    json: () => ({ schema: RESULTS_SCHEMA, results: [result] }),
    csv: () => [
      row('peak', '', result.peak),
      ...result.marks.map((mark) => row('mark', mark.label, mark)),
      row('end', '', result.end),
    ],
  };
}

export function timingColumns({ timing }: Result): CsvRow {
  const { stepsPerCall, modelledSeconds, lockWaitSeconds, replaySeconds, replaySpreadSeconds } =
    timing;
  return { stepsPerCall, modelledSeconds, lockWaitSeconds, replaySeconds, replaySpreadSeconds };
}

function heading(result: Result): Section {
  const intro = inputSentences(result);
  const { failed } = result.end;
  if (failed > 0)
    intro.push(`${counted(failed, 'allocation')} FAILED: the figures cover only the rest.`);
  if (result.checked) intro.push('The checker found nothing wrong.');
  return { title: `${result.trace} under ${result.policy}`, intro };
}
