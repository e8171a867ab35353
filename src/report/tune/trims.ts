import { quoted } from '../../base/text.ts';
import { realSettingOf } from '../../run/results/real-setting.ts';
import type { Drop } from '../../run/tune/trims.ts';
import type { Tuning } from '../../run/tune/tune.ts';
import type { Section } from '../document.ts';
import type { Units } from '../units.ts';

export function trimSections(
  { present: { results }, trimVerdict }: Tuning,
  { bytes }: Units,
): Section[] {
  // Few policies have malloc_trim, other than the models of real allocators.
  if (!trimVerdict || (trimVerdict.kind === 'little' && !realSettingOf(results[0]))) return [];
  const hasMarks = results.some(({ marks }) => marks.length > 0);
  const calling = `Calling malloc_trim(0) ${hasMarks ? 'at each mark and ' : ''}at the end`;
  if (trimVerdict.kind === 'little')
    return [{ title: 'malloc_trim', intro: [`${calling} gains little.`] }];

  const { kind, trace, at, underPresent, underBest, lowersPeak } = trimVerdict;
  const moment = typeof at === 'string' ? at : `mark ${quoted(at.label)} on line ${at.line}`;
  const when = `at the ${moment}${results.length > 1 ? ` of ${trace}` : ''}`;
  const change = ([from, to]: Drop): string => `from ${bytes(from)} to ${bytes(to)}`;
  const sentences = [
    kind === 'cure' ? `${calling} is the cure.` : `${calling} would help.`,
    `It takes the modelled RSS ${when} ${change(underPresent)}${kind === 'cure' ? ', which no setting above comes near' : ''}.`,
    ...(underBest ? [`Under the best setting, it goes ${change(underBest)}.`] : []),
    ...(lowersPeak ? [] : ['It does not lower the peak.']),
  ];
  return [{ title: 'malloc_trim', intro: [sentences.join(' ')] }];
}
