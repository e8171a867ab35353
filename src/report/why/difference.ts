import { counted } from '../../base/text.ts';
import { type SiteChange, siteChanges, sizeOfChange } from '../../run/why/difference.ts';
import { LEAST_SAVING, type Moment, MOMENTS } from '../../run/why/finding.ts';
import type { Surveyed } from '../../run/why/why.ts';
import type { Detail } from '../detail.ts';
import { nameField, numberField, type Section, tableOf } from '../document.ts';
import { siteLabels, siteText } from '../sections/places.ts';
import { signedText, type Units } from '../units.ts';
import { cautionSentences, splitTable } from './overview.ts';

const MOST_ROWS = 6;
/** A change of less than this share of the largest gets no row. */
const LEAST_SHARE = 0.01;

export function differenceSections(
  before: Surveyed,
  after: Surveyed,
  { units, full }: Detail,
): Section[] {
  const changes = siteChanges(before, after);
  const shown = full
    ? changes
    : changes
        .slice(0, MOST_ROWS)
        .filter((one) => sizeOfChange(one) > LEAST_SHARE * sizeOfChange(changes[0]));
  const hasStacks = before.sites.length > 0 && after.sites.length > 0;
  const label = siteLabels(shown.map(({ site }) => site));
  const policies = new Set([before, after].map(({ result }) => result.policy));
  const traces = [
    ['before', before],
    ['after', after],
  ] satisfies [string, Surveyed][];
  return [
    {
      title: `From ${before.result.trace} to ${after.result.trace}, under ${[...policies].join(' and then ')}`,
      intro: [
        ...traces.flatMap(([name, one]) =>
          cautionSentences(one, units).map((text) => text.replace(':', `, ${name}:`)),
        ),
        [
          ...MOMENTS.map((moment) => rssSentence(before, after, moment, units)),
          ...(hasStacks
            ? [siteSentence(changes.at(0), units)]
            : ['Sites cannot be compared unless both traces have call stacks.']),
        ].join(' '),
      ],
      table: splitTable(traces, units),
    },
    ...(hasStacks && shown.length > 0
      ? [
          {
            title: 'Live bytes, by call site',
            table: tableOf(shown, [
              nameField('site', ({ site }) => label(site)),
              ...MOMENTS.flatMap((moment) => [
                numberField<SiteChange>(`at ${moment},\nafter`, (one) =>
                  units.bytes(one.after[moment]),
                ),
                numberField<SiteChange>('change', (one) =>
                  signedText(one.after[moment] - one.before[moment], units, '+'),
                ),
              ]),
            ]),
            notes:
              shown.length < changes.length
                ? [`--full adds ${counted(changes.length - shown.length, 'smaller change')}.`]
                : [],
          },
        ]
      : []),
  ];
}

function rssSentence(before: Surveyed, after: Surveyed, moment: Moment, { bytes }: Units): string {
  const [from, to] = [before, after].map(({ split }) => split[moment].residentBytes);
  const subject =
    moment === 'peak'
      ? `${after.result.library ? 'Replayed' : 'Modelled'} RSS at the peak`
      : 'At the end it';
  if (bytes(from) === bytes(to)) return `${subject} stays at ${bytes(to)}.`;
  return `${subject} ${to > from ? 'rises' : 'falls'} from ${bytes(from)} to ${bytes(to)}.`;
}

function siteSentence(largest: SiteChange | undefined, { bytes }: Units): string {
  if (!largest || sizeOfChange(largest) < LEAST_SAVING.bytes)
    return `No site's live bytes differ by ${LEAST_SAVING.bytes / 2 ** 20} MiB.`;
  const { site, before, after } = largest;
  const moment = Math.abs(after.end - before.end) === sizeOfChange(largest) ? 'end' : 'peak';
  return `The largest change is in ${siteText(site)}, with ${bytes(sizeOfChange(largest))} ${after[moment] > before[moment] ? 'more' : 'less'} at the ${moment}.`;
}
