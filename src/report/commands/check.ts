import { counted, hex } from '../../base/text.ts';
import { type Audit, type CheckFigures, placedNothing } from '../../run/audit/verdict.ts';
import { type Result, RESULTS_SCHEMA } from '../../run/results/results.ts';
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
import { nativeSentences } from '../sections/native.ts';
import { threadNotes, threadSentences } from '../sections/threads.ts';
import type { Units } from '../units.ts';

/** A row is a trace, or all the traces of one policy. */
interface Row {
  audit: Audit;
  trace?: string;
  /** Missing for a fault. */
  figures?: CheckFigures;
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

function figuresOf({ end }: Result): CheckFigures {
  const { ops, failed, utilization, peakHeapBytes, pagesMapped, pagesUnmapped } = end;
  return { ops, failed, utilization, peakHeapBytes, pagesMapped, pagesUnmapped };
}

function traceRows(audit: Audit): Row[] {
  const rows = audit.passed.map(({ result }) => ({
    audit,
    trace: result.trace,
    figures: figuresOf(result),
  }));
  return audit.fault ? [...rows, { audit, trace: audit.fault.trace }] : rows;
}

function policyRow(audit: Audit): Row {
  return { audit, trace: audit.fault?.trace, figures: audit.totals };
}

function verdictCell({ audit, figures }: Row): Cell {
  return figures ? { text: 'sound' } : { text: audit.verdict, flag: 'failed' };
}

function figureFields(rows: readonly Row[], units: Units, isOfMany: boolean): Field<Row>[] {
  const field = (
    heading: string,
    key: keyof CheckFigures,
    text: (value: number) => string,
  ): Field<Row> => numberField(heading, ({ figures }) => (figures ? text(figures[key]) : ''));
  const hasFailures = rows.some(({ figures }) => figures?.failed);
  const hasThreads = isOfMany && rows.some(({ audit }) => audit.threads);
  return [
    textField('result', verdictCell),
    ...(hasThreads ? [textField<Row>('threads', ({ audit }) => audit.threads?.verdict ?? '')] : []),
    ...(isOfMany ? [] : [field('calls', 'ops', units.count)]),
    ...(hasFailures ? [field('failed\ncalls', 'failed', units.count)] : []),
    field(
      isOfMany ? 'mean\nutil.' : hasFailures ? 'util.' : 'utilization',
      'utilization',
      units.share,
    ),
    field('peak\nheap', 'peakHeapBytes', units.bytes),
    field('pages\nmapped', 'pagesMapped', units.count),
    ...(isOfMany ? [] : [field('pages\nunmapped', 'pagesUnmapped', units.count)]),
  ];
}

function ownSection(audit: Audit, rows: readonly Row[], units: Units): Section {
  const { native, threads, totals: { failed = 0 } = {} } = audit;
  const outcome = [
    `It is sound on ${rows.length === 1 ? 'this trace' : `all ${rows.length} traces`}.`,
    ...(failed > 0
      ? [
          `But it returned NULL for ${counted(failed, 'request')}, so its figures cover only the rest.`,
        ]
      : []),
    ...(threads ? threadSentences(threads) : []),
    ...likenessSentences(audit),
  ];
  return {
    title: audit.policy,
    intro: native && nativeSentences(native),
    table: tableOf(rows, [
      nameField('trace', ({ trace }) => trace || 'outside any trace'),
      ...figureFields(rows, units, false),
    ]),
    findings: audit.verdict === 'sound' ? outcome : [],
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
    notes: rows.flatMap(({ audit: { policy, threads } }) =>
      threads ? threadNotes(threads).map((note) => `${policy}: ${note}`) : [],
    ),
  };
}

/** The compiler's first error, or else the first line. */
function gistOf(problem: string): string {
  const lines = problem.split('\n');
  return (lines.find((line) => line.includes('error: ')) ?? lines[0]).trim();
}

function briefly({ fault, problem, likeness }: Audit): string {
  if (fault?.trace === '') return `${fault.kind} outside any trace`;
  if (fault) return `${fault.kind} at ${fault.trace}:${fault.line}`;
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

function jsonOf(audit: Audit): unknown {
  const { policy, fault, problem, likeness } = audit;
  const { kind, line, message, shrunkTrace } = fault ?? {};
  return {
    policy,
    sound: audit.verdict === 'sound',
    problem,
    fault: fault && { kind, trace: fault.trace, line, message, shrunkTrace },
    like: likeness,
    native: audit.native,
    threads: audit.threads,
    traces: traceRows(audit).map(({ trace, figures }) => ({
      trace,
      sound: figures !== undefined,
      ...figures,
    })),
  };
}

function csvRow({ audit, trace, figures }: Row): CsvRow {
  const { policy, fault, problem, likeness } = audit;
  return {
    policy,
    trace,
    sound: figures !== undefined,
    fault: figures ? undefined : (fault?.kind ?? (problem && gistOf(problem))),
    line: figures ? undefined : fault?.line,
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
  };
}
