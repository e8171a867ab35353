// The best setting on the real allocator, beside the other allocators that are installed.

import { listed } from '../../base/text.ts';
import type { Measurement } from '../../native/measure/measurement.ts';
import { AGREEMENT, type Confirmation, type Reality } from '../../run/tune/confirm.ts';
import type { Tuning } from '../../run/tune/tune.ts';
import { nameField, numberField, type Section, tableOf } from '../document.ts';
import { NO_TIMES } from '../sections/library.ts';
import { secondsText, type Units } from '../units.ts';

const CONTRADICTED =
  'Warning: the recording contradicts the model. These replays make the same calls and write to every block, as the model does, so they cannot tell what the program would save. Try the setting on the program.';

export function realitySections({ choices }: Tuning, reality: Reality, units: Units): Section[] {
  if ('obstacle' in reality) return [{ title: 'Not measured', intro: [`${reality.obstacle}.`] }];
  const { confirmations } = reality;
  const { name, version } = reality.subject;
  return confirmations.map(
    ({ present, best, others, isComparable, isContradicted, misses }, at) => {
      const isAbsent = ({ problem }: Measurement): boolean => problem?.status === 'unavailable';
      const absent = others.filter(isAbsent).map(({ allocator }) => allocator);
      const rows = [
        ...(best === present ? [] : [{ ...best, allocator: `${name} ${version}, best` }]),
        { ...present, allocator: `${name} ${version}, present` },
        ...others.filter((row) => !isAbsent(row)),
      ];
      const modelled = choices[0].trial.results[at];
      return {
        title: `Measured on this machine${confirmations.length > 1 ? `: ${present.trace}` : ''}`,
        intro: isComparable
          ? []
          : [
              `The model is of glibc ${modelled.parameters.version}, so this machine's ${version} cannot confirm it, and may differ widely.`,
            ],
        table: tableOf(rows, [
          nameField('allocator', ({ allocator }) => allocator),
          numberField('measured\npeak RSS', ({ memory }) =>
            memory ? units.bytes(memory.peak.median) : '-',
          ),
          numberField('measured\nRSS at end', ({ memory }) =>
            memory ? units.bytes(memory.end.median) : '-',
          ),
          numberField('measured\ntime', ({ time }) =>
            time ? secondsText(time.medianSeconds) : '-',
          ),
        ]),
        findings: misses && [
          isContradicted && misses.length === 0
            ? CONTRADICTED
            : verdictSentence(misses, best === present ? 'present' : 'best', units),
        ],
        notes: [
          ...rows.flatMap(({ allocator, problem }) =>
            problem ? `${allocator}: ${problem.message}.` : [],
          ),
          ...(absent.length > 0 ? [`Not installed: ${listed(absent)}.`] : []),
          ...(present.hasTimes || modelled.library ? [] : [`Note: ${NO_TIMES}.`]),
          'Each is one replay of the trace. For more runs, use "heapsim measure".',
        ],
      };
    },
  );
}

function verdictSentence(
  misses: NonNullable<Confirmation['misses']>,
  role: string,
  { bytes }: Units,
): string {
  if (misses.length === 0)
    return `The real glibc confirms the ${role} setting's memory, to within ${100 * AGREEMENT.share}% or ${AGREEMENT.bytes / 2 ** 20} MiB.`;
  const figures = misses.map(
    ({ at, modelled, measured }) => `${bytes(measured)} at the ${at}, not ${bytes(modelled)}`,
  );
  return `Warning: the real glibc does not confirm the model. It has ${figures.join(', and ')}.`;
}
