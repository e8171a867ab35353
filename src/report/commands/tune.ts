import type { Measurement } from '../../native/measure/measurement.ts';
import { realSettingOf } from '../../run/results/real-setting.ts';
import type { Outline } from '../../run/results/results.ts';
import type { Reality } from '../../run/tune/confirm.ts';
import type { Tuning } from '../../run/tune/tune.ts';
import type { Report } from '../render/render.ts';
import { variablesText } from '../tune/applying.ts';
import { labelled, settingSections } from '../tune/settings.ts';
import { trimSections } from '../tune/trims.ts';
import type { Units } from '../units.ts';
import { comparisonData } from './compare.ts';
import { measurementData } from './measure.ts';

/** `reality` goes in the JSON. Its sections are made apart, so that these need not wait for it. */
export function tuneReport(tuning: Tuning, units: Units, reality?: Reality): Report {
  const { goal, present, trimmed, tried, ending } = tuning;
  const rows = labelled(tuning);
  const byTrace = present.results.map((_, at) =>
    rows.map(({ role, trial: { results } }) => ({
      ...results[at],
      role,
      environment: realSettingOf(results[at])?.environment ?? {},
    })),
  );
  const data = comparisonData(byTrace, [], ({ role, environment }) => ({
    role,
    glibcTunables: environment.GLIBC_TUNABLES ?? '',
    ...(present.results[0].library && { environment: variablesText(environment) }),
  }));
  const trimmedResults = [trimmed.best, trimmed.present].flatMap((trial) => trial?.results ?? []);
  return {
    sections: () => [...settingSections(tuning, units), ...trimSections(tuning, units)],
    json: () => ({
      ...data.json(),
      tuning: {
        figure: goal.path,
        tried,
        ending,
        mallocTrim: {
          verdict: tuning.trimVerdict?.kind ?? null,
          results: trimmedResults.map(residentFigures),
        },
        measured: measurementsOf(reality).map(measurementData),
      },
    }),
    csv: data.csv,
  };
}

function residentFigures({ trace, policy, marks, end }: Outline): object {
  return {
    trace,
    policy,
    peakResidentBytes: end.peakResidentBytes,
    markResidentBytes: marks.map(({ residentBytes }) => residentBytes),
    endResidentBytes: end.residentBytes,
  };
}

function measurementsOf(reality: Reality | undefined): Measurement[] {
  if (!reality || 'obstacle' in reality) return [];
  return reality.confirmations.flatMap(({ best, present, others }) => [
    ...new Set([best, present]),
    ...others,
  ]);
}
