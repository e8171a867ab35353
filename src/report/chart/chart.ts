import widthOf from 'string-width';
import { printable } from '../../base/text.ts';
import { escapeMarkup } from '../render/markup.ts';
import { shortened } from '../terminal/text.ts';
import { bytesText, secondsText, UNKNOWN } from '../units.ts';
import { type Axis, axisFor } from './axis.ts';

export interface Bar {
  name: string;
  seconds: number;
  bytes: number;
  /** Drawn as a line within the bar of `bytes`. */
  innerBytes?: number;
  /** Why it has no figures worth drawing. */
  problem?: string;
}

/** Time and memory by policy or allocator, in a group for each trace. */
export interface Chart {
  /** These say whether the figures are modelled or measured. */
  timeTitle: string;
  memoryTitle: string;
  caption: string;
  groups: { title: string; bars: Bar[] }[];
}

export const CHART_FONT = 'DejaVu Sans';

const MARGIN = 24;
const ROW = 22;
const PLOT = 260;
/** Right of each plot, for the value of its longest bar. */
const VALUE_ROOM = 92;
const CHARACTER = 7.4;
const INK = '#1c2430';
const FAINT = '#5d6878';
/** Keeps grid lines from running through a label. */
const HALO = 'stroke="#fff" stroke-width="4" paint-order="stroke"';
const INNER = '#bfe3f7';
const GRID = '#dfe3e9';

/** Two hues of the Okabe-Ito palette, which stay apart for colour-blind readers and in grey. */
const MEASURES = [
  { key: 'seconds', title: 'timeTitle', colour: '#e69f00', text: secondsText },
  { key: 'bytes', title: 'memoryTitle', colour: '#0072b2', text: bytesText },
] as const;

export function chartSvg(chart: Chart): string {
  const names = chart.groups.flatMap(({ bars }) => bars.map(({ name }) => nameText(name)));
  const left = MARGIN + Math.ceil(Math.max(8, ...names.map(widthOf)) * CHARACTER) + 12;
  const width = left + 2 * (PLOT + VALUE_ROOM);
  const parts: string[] = [];
  let y = MARGIN;
  for (const { title, bars } of chart.groups) {
    parts.push(
      text(MARGIN, y + 14, shortened(printable(title), 72), 'font-size="15" font-weight="bold"'),
    );
    const top = y + 50;
    bars.forEach(({ name, problem }, row) => {
      const baseline = top + row * ROW + 15;
      parts.push(text(left - 10, baseline, nameText(name), 'text-anchor="end"'));
      if (problem)
        parts.push(
          text(left + 6, baseline, shortened(printable(problem), 90), `fill="${FAINT}" ${HALO}`),
        );
    });
    parts.unshift(
      ...MEASURES.flatMap((measure, at) =>
        plot(chart, measure, bars, left + at * (PLOT + VALUE_ROOM), top),
      ),
    );
    y = top + bars.length * ROW + 44;
  }
  parts.push(text(MARGIN, y + 4, chart.caption, `fill="${FAINT}" font-size="11"`));
  const size = `width="${width}" height="${y + MARGIN}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${width} ${y + MARGIN}" role="img"`,
    `  font-family="${CHART_FONT}, Verdana, sans-serif" font-size="12" fill="${INK}">`,
    `<title>${escapeMarkup(`${chart.timeTitle} and ${chart.memoryTitle.toLowerCase()}`)}</title>`,
    `<rect ${size} fill="#fff"/>`,
    ...parts,
    '</svg>\n',
  ].join('\n');
}

function plot(
  chart: Chart,
  measure: (typeof MEASURES)[number],
  bars: readonly Bar[],
  left: number,
  top: number,
): string[] {
  const values = bars.flatMap((bar) => (bar.problem ? [] : [bar[measure.key]]));
  const axis: Axis = axisFor(values, measure.key);
  const x = (value: number): number => Math.round(axis.place(value) * PLOT * 10) / 10;
  const bottom = top + bars.length * ROW;
  const title = `${chart[measure.title]}${axis.isLogarithmic ? ', log scale' : ''}`;
  return [
    text(left, top - 10, title, `font-weight="bold" fill="${FAINT}"`),
    ...axis.ticks.flatMap(({ value, label }) => [
      `<path d="M${left + x(value)} ${top}V${bottom + 4}" stroke="${GRID}"/>`,
      text(
        left + x(value),
        bottom + 17,
        label,
        `text-anchor="middle" font-size="10" fill="${FAINT}"`,
      ),
    ]),
    ...bars.flatMap((bar, row) => {
      if (bar.problem) return [];
      const [value, y] = [bar[measure.key], top + row * ROW];
      if (Number.isNaN(value)) return [text(left + 6, y + 15, UNKNOWN, `fill="${FAINT}" ${HALO}`)];
      const inner = measure.key === 'bytes' ? Math.min(bar.innerBytes ?? 0, value) : 0;
      return [
        `<rect x="${left}" y="${y + 4}" width="${Math.max(1, x(value))}" height="${ROW - 8}" fill="${measure.colour}"/>`,
        ...(inner > 0
          ? [
              `<path d="M${left} ${y + ROW / 2}h${Math.max(0, x(inner))}" stroke="${INNER}" stroke-width="3"/>`,
            ]
          : []),
        text(left + x(value) + 6, y + 15, measure.text(value), `font-size="11" ${HALO}`),
      ];
    }),
  ];
}

function nameText(name: string): string {
  return shortened(printable(name), 36);
}

function text(x: number, y: number, content: string, attributes: string): string {
  return `<text x="${x}" y="${y}" ${attributes}>${escapeMarkup(content)}</text>`;
}
