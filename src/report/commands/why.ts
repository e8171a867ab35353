import { counted } from '../../base/text.ts';
import { realSettingOf } from '../../run/results/real-setting.ts';
import { RESULTS_SCHEMA, rssSource } from '../../run/results/results.ts';
import { siteChanges } from '../../run/why/difference.ts';
import { type Cure, type Experiment, isRunDifferently, savingOf } from '../../run/why/finding.ts';
import type { Explanation, Surveyed } from '../../run/why/why.ts';
import type { Detail } from '../detail.ts';
import type { Section } from '../document.ts';
import type { CsvRow } from '../render/data.ts';
import type { Report } from '../render/render.ts';
import { siteText } from '../sections/places.ts';
import { differenceSections } from '../why/difference.ts';
import { findingSection, titleOf } from '../why/findings.ts';
import { answerSentence, cautionSentences, splitTable, triedSection } from '../why/overview.ts';

const MOST_FINDINGS = 5;
const CSV_COLUMNS = [
  'trace',
  'policy',
  'kind',
  'moment',
  'savesBytes',
  'savesAtPeakBytes',
  'savesAtEndBytes',
  'memory',
  'site',
  'change',
];

/** Given an earlier trace, it starts with what has changed. */
export function whyReport(explanation: Explanation, detail: Detail, before?: Surveyed): Report {
  const { findings, leaks, experiments } = explanation;
  return {
    sections: () => [
      ...openingSections(explanation, detail, before),
      ...shortList(explanation, detail),
      triedSection(explanation, detail),
    ],
    json: () => ({
      schema: RESULTS_SCHEMA,
      ...traceData(explanation),
      findings: findings.map(findingData),
      leaks: leaks.flatMap(({ cures }) => cures).map(cureData),
      replays: experiments.length,
      ...(before && { before: traceData(before), sites: siteChanges(before, explanation) }),
    }),
    csv: () => findings.map((finding) => csvRow(finding, explanation)),
    csvColumns: CSV_COLUMNS,
  };
}

export function openingSections(
  explanation: Explanation,
  detail: Detail,
  before?: Surveyed,
  title = `${explanation.result.trace} under ${explanation.result.policy}`,
): Section[] {
  const { units } = detail;
  const answer = answerSentence(explanation, units);
  if (before)
    return [...differenceSections(before, explanation, detail), { title, intro: [answer] }];
  const intro = [...cautionSentences(explanation, units), answer];
  return [{ title, intro, table: splitTable([['', explanation]], units) }];
}

export function findingSections({ findings, result }: Explanation, detail: Detail): Section[] {
  return findings.map((finding, at) => findingSection(finding, at + 1, result, detail));
}

/** So as to fit a screen. A leak is never left out. */
function shortList(explanation: Explanation, detail: Detail): Section[] {
  const isShown = (at: number): boolean =>
    detail.full || at < MOST_FINDINGS || explanation.findings[at].cures[0].kind === 'leak';
  const all = findingSections(explanation, detail);
  const shown = all.filter((_, at) => isShown(at));
  if (shown.length < all.length)
    shown.at(-1)!.notes = [`--full adds ${counted(all.length - shown.length, 'smaller saving')}.`];
  return shown;
}

function traceData({ result, split }: Surveyed): object {
  return { trace: result.trace, policy: result.policy, memory: rssSource(result), rss: split };
}

function savingData(finding: Experiment): CsvRow {
  const { cures, moment, saves, result } = finding;
  return {
    kind: cures[0].kind,
    moment,
    savesBytes: savingOf(finding),
    savesAtPeakBytes: saves.peak,
    savesAtEndBytes: saves.end,
    memory: rssSource(result),
  };
}

function findingData(finding: Experiment): object {
  const {
    cures: [first, ...others],
    result,
  } = finding;
  return {
    ...savingData(finding),
    policy: result.policy,
    environment: (isRunDifferently(finding) && realSettingOf(result)?.environment) || {},
    ...cureData(first),
    together: others.map(cureData),
  };
}

function cureData(cure: Cure): object {
  return { ...cure, omits: undefined };
}

function csvRow(finding: Experiment, { result }: Explanation): CsvRow {
  const { site } = finding.cures[0];
  return {
    ...savingData(finding),
    trace: result.trace,
    policy: result.policy,
    site: site && siteText(site),
    change: titleOf(finding),
  };
}
