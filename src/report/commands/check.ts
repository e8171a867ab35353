import { counted, hex, listed } from '../../base/text.ts';
import type { EdgeCase } from '../../engine/hosted.ts';
import type { TraceFault } from '../../run/audit/fault-list.ts';
import {
  type Audit,
  type CheckFigures,
  firstFailed,
  type Outcome,
  placedNothing,
  resultsOf,
} from '../../run/audit/verdict.ts';
import { isFixed, type Result, RESULTS_SCHEMA } from '../../run/results/results.ts';
import {
  type Cell,
  type Field,
  nameField,
  numberField,
  type Section,
  tableOf,
  textField,
} from '../document.ts';
import type { CsvRow } from '../render/data.ts';
import type { Report } from '../render/render.ts';
import { edgeLines, labJson, labSentences, slipsOf } from '../sections/grading.ts';
import { nativeSentences } from '../sections/native.ts';
import { threadNotes, threadSentences } from '../sections/threads.ts';
import type { Units } from '../units.ts';

const MOST_FAULTS_IN_FULL = 3;
/** A later fault's trace is not worth the room if it has more lines than this. */
const SHORT_TRACE = 15;

/** A row is a trace, an edge case, or all the traces of one policy. */
interface Row {
  audit: Audit;
  trace?: string;
  /** Missing for a fault, and for an edge case. */
  figures?: CheckFigures;
  failure?: Outcome['failure'];
  edge?: EdgeCase;
}

/** One policy gets a row for each trace. Several get a row each. */
export function checkReport(audits: readonly Audit[], units: Units): Report {
  const isAlone = audits.length === 1;
  const rows = isAlone ? traceRows(audits[0]) : audits.map(policyRow);
  return {
    sections: () => [isAlone ? ownSection(audits[0], rows, units) : classSection(rows, units)],
    json: () => ({ schema: RESULTS_SCHEMA, checks: audits.map(jsonOf) }),
    csv: () => rows.map(csvRow),
  };
}

/** What goes to standard error. Only the first few faults are told in full, and in a batch only one. */
export function faultMessages({ faults, problem }: Audit, isAlone: boolean): string[] {
  const messages = faults.slice(0, isAlone ? undefined : 1).map(({ message, shrunkTrace }, at) => {
    const number = faults.length > 1 ? `fault ${at + 1} of ${faults.length}: ` : '';
    const isInFull = at === 0 || (at < MOST_FAULTS_IN_FULL && shrunkTrace.length <= SHORT_TRACE);
    return number + (isInFull ? message : message.split('\n\n')[0]);
  });
  return problem === undefined ? messages : [...messages, problem];
}

function figuresOf({ end }: Result): CheckFigures {
  const { ops, failed, utilization, peakHeapBytes, pagesMapped, pagesUnmapped } = end;
  return { ops, failed, utilization, peakHeapBytes, pagesMapped, pagesUnmapped };
}

function traceRows(audit: Audit): Row[] {
  return audit.outcomes.map(({ trace, result, failure }) => ({
    audit,
    trace,
    failure,
    figures: result && figuresOf(result),
  }));
}

/** Under --strict, an edge case that fails has an outcome. */
function withEdgeRows(audit: Audit, rows: readonly Row[]): Row[] {
  const failed = rows.filter(({ failure }) => failure?.kind === 'edge-case');
  const edgeRows = (audit.edges ?? []).map(
    (edge) => failed.find(({ trace }) => trace === edge.name) ?? { audit, trace: edge.name, edge },
  );
  return [...rows.filter((row) => !failed.includes(row)), ...edgeRows];
}

function policyRow(audit: Audit): Row {
  const { trace, failure } = firstFailed(audit) ?? {};
  return { audit, trace, failure, figures: audit.totals };
}

function verdictCell({ audit, figures, failure, edge }: Row, isOfMany: boolean): Cell {
  if (edge?.problem !== undefined) return { text: 'warning' };
  if (figures ?? edge) return { text: 'sound' };
  const isNumbered = failure && !isOfMany && audit.faults.length > 1;
  return { text: isNumbered ? `fault ${failure.fault + 1}` : audit.verdict, flag: 'failed' };
}

function figureFields(rows: readonly Row[], units: Units, isOfMany: boolean): Field<Row>[] {
  const field = (
    heading: string,
    key: keyof CheckFigures,
    text: (value: number) => string,
  ): Field<Row> => numberField(heading, ({ figures }) => (figures ? text(figures[key]) : ''));
  const hasFailures = rows.some(({ figures }) => figures?.failed);
  const isPaged = !rows.some(({ audit }) => resultsOf(audit).some(isFixed));
  const hasThreads = isOfMany && rows.some(({ audit }) => audit.threads);
  return [
    textField('result', (row) => verdictCell(row, isOfMany)),
    ...(hasThreads ? [textField<Row>('threads', ({ audit }) => audit.threads?.verdict ?? '')] : []),
    ...(isOfMany ? [] : [field('calls', 'ops', units.count)]),
    ...(hasFailures ? [field('failed\ncalls', 'failed', units.count)] : []),
    field(
      isOfMany ? 'mean\nutil.' : hasFailures ? 'util.' : 'utilization',
      'utilization',
      units.share,
    ),
    field('peak\nheap', 'peakHeapBytes', units.bytes),
    ...(isPaged ? [field('pages\nmapped', 'pagesMapped', units.count)] : []),
    ...(isPaged && !isOfMany ? [field('pages\nunmapped', 'pagesUnmapped', units.count)] : []),
  ];
}

function ownSection(audit: Audit, rows: readonly Row[], units: Units): Section {
  const { native, threads, faults, totals: { failed = 0 } = {} } = audit;
  const outcome = [
    `It is sound on ${rows.length === 1 ? 'this trace' : `all ${rows.length} traces`}.`,
    ...(failed > 0
      ? [
          `It returned NULL for ${counted(failed, 'request')} that its heap may have had no room for, so its figures cover only the rest.`,
        ]
      : []),
    ...(threads ? threadSentences(threads) : []),
    ...likenessSentences(audit),
  ];
  const several = `It has ${faults.length} faults, listed below with the simplest first. A later one may be an effect of an earlier one.`;
  return {
    title: audit.policy,
    intro: native && nativeSentences(native, undefined, resultsOf(audit).some(isFixed)),
    table: tableOf(withEdgeRows(audit, rows), [
      nameField('trace', ({ trace }) => trace || 'outside any trace'),
      ...figureFields(rows, units, false),
    ]),
    findings: [
      ...(audit.verdict === 'sound' ? outcome : faults.length > 1 ? [several] : []),
      ...leftOutSentences(audit),
      ...edgeLines(audit),
      ...labSentences(audit, units),
    ],
  };
}

function classSection(rows: readonly Row[], units: Units): Section {
  const sound = rows.filter(({ figures }) => figures);
  return {
    title: `${sound.length} of ${rows.length} allocators are sound`,
    table: tableOf(rows, [
      nameField('policy', ({ audit }) => audit.policy),
      ...figureFields(rows, units, true),
    ]),
    findings: rows.map(({ audit }) =>
      `${audit.policy}: ${briefly(audit)}.`.replace(`: ${audit.policy}`, ''),
    ),
    notes: [
      ...rows.flatMap(({ audit }) =>
        notesOn(audit, units).map((note) => `${audit.policy}: ${note}`),
      ),
      ...new Set(rows.flatMap(({ audit }) => leftOutSentences(audit))),
    ],
  };
}

function notesOn(audit: Audit, units: Units): string[] {
  const slips = slipsOf(audit).map(({ name }) => name);
  return [
    ...(audit.threads ? threadNotes(audit.threads) : []),
    ...(slips.length > 0 ? [`Warnings for ${listed(slips)}.`] : []),
    ...labSentences(audit, units),
  ];
}

function leftOutSentences({ without = [], faults }: Audit): string[] {
  if (
    without.length === 0 &&
    faults.some(({ shrunkTrace }) => shrunkTrace.at(-1)?.startsWith('realloc'))
  )
    return ['If realloc is not yours to write, leave it out: --without realloc'];
  return without.length > 0 ? [`Every ${listed(without)} was left out.`] : [];
}

/** The compiler's first error, or else the first line. */
function gistOf(problem: string): string {
  const lines = problem.split('\n');
  return (lines.find((line) => line.includes('error: ')) ?? lines[0]).trim();
}

function briefFault({ kind, trace, line }: TraceFault): string {
  if (trace === '') return `${kind} outside any trace`;
  return kind === 'edge-case' ? `${kind} at ${trace}` : `${kind} at ${trace}:${line}`;
}

function briefly({ faults, problem, likeness }: Audit): string {
  if (faults.length > 0) return faults.map(briefFault).join('; ');
  if (!likeness) return problem === undefined ? 'sound' : gistOf(problem);
  const { design, difference } = likeness;
  return difference
    ? `nearest to ${design}, until ${difference.trace}:${difference.line}`
    : `places blocks as ${design}`;
}

function likenessSentences(audit: Audit): string[] {
  const { likeness, isLikenessPartial } = audit;
  if (placedNothing(audit)) return [];
  if (!likeness) return ['No built-in design places even its first block in the same way.'];
  const { design, calls, shift, difference } = likeness;
  const shifted =
    shift === 0
      ? ''
      : `, ${counted(Math.abs(shift), 'byte')} ${shift > 0 ? 'higher' : 'lower'} on the break`;
  if (!difference) {
    const scope = isLikenessPartial
      ? `the ${counted(calls, 'call')} that were compared`
      : 'every call';
    return [`It places blocks as ${design} does${shifted}, in ${scope}.`];
  }
  const { trace, line, call, address, designAddress } = difference;
  const [own, theirs] = [address, designAddress].map((one) => (one === 0 ? 'NULL' : hex(one)));
  return [
    `No built-in design places blocks in the same way. The nearest is ${design}${shifted}, which agrees for ${counted(calls, 'call')}.`,
    `It first differs at ${trace}:${line}, "${call}": yours returns ${own}, and the built-in design ${theirs}.`,
    `To see both heaps, add --like ${design}`,
  ];
}

function faultJson({ kind, trace, line, message, shrunkTrace, culprit }: TraceFault): unknown {
  return { kind, trace, line, message, shrunkTrace, culprit };
}

function jsonOf(audit: Audit): unknown {
  const { policy, problem, likeness, without } = audit;
  const first = firstFailed(audit)?.failure;
  return {
    policy,
    sound: audit.verdict === 'sound',
    problem,
    fault: first && faultJson(audit.faults[first.fault]),
    faults: audit.faults.map(faultJson),
    without: without?.length ? without : undefined,
    edges: audit.edges,
    lab: labJson(audit),
    like: likeness,
    native: audit.native,
    threads: audit.threads,
    traces: traceRows(audit).map(({ trace, figures, failure }) => ({
      trace,
      sound: figures !== undefined,
      fault: failure?.fault,
      ...figures,
    })),
  };
}

function csvRow({ audit, trace, figures, failure }: Row): CsvRow {
  const { policy, problem, likeness } = audit;
  return {
    policy,
    trace,
    sound: figures !== undefined,
    fault: figures ? undefined : (failure?.kind ?? (problem && gistOf(problem))),
    line: failure?.line,
    ops: figures?.ops,
    failed: figures?.failed,
    utilization: figures?.utilization,
    peakHeapBytes: figures?.peakHeapBytes,
    pagesMapped: figures?.pagesMapped,
    pagesUnmapped: figures?.pagesUnmapped,
    design: likeness?.design,
    sameAsDesign: likeness && !likeness.difference,
    threads: audit.threads?.verdict,
    schedules: audit.threads?.schedules,
    faults: audit.faults.length,
    warnings: audit.edges && slipsOf(audit).length,
    kopsPerSecond: labJson(audit)?.kopsPerSecond,
  };
}
