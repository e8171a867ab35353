import { existsSync, readFileSync, statSync } from 'node:fs';
import { InputError } from '../../base/errors.ts';
import { checkOutputPath } from '../../base/system/write-file.ts';
import { ASCII_REPORT_TITLE, asciiReport } from '../../report/chart/ascii-report.ts';
import { type Chart, chartSvg } from '../../report/chart/chart.ts';
import type { Section } from '../../report/document.ts';
import { tell } from '../terminal/streams.ts';
import { deliver } from './files.ts';

const IMAGE = /\.(png|svg)$/i;
const LONGEST_REPORT = 2 ** 24;

/** Checks the paths of `--chart` now, and returns what writes the image and its ASCII report. */
export function prepareChart(
  path: string,
  inputs: readonly string[],
): (chart: Chart, sections: readonly Section[]) => Promise<void> {
  if (!IMAGE.test(path)) {
    throw new InputError(`${path}: a chart is a PNG or an SVG\nEnd its name in .png or .svg.`);
  }
  const reportPath = path.replace(IMAGE, '.txt');
  for (const output of [path, reportPath]) checkOutputPath(output, inputs);
  // The user did not name this file, so only an earlier report may be replaced.
  if (existsSync(reportPath) && !isReport(reportPath)) {
    throw new InputError(
      `${reportPath}: the chart's report would replace this file\nGive the chart another name.`,
    );
  }

  return async (chart, sections) => {
    const svg = chartSvg(chart);
    const isPng = path.toLowerCase().endsWith('.png');
    await deliver(path, [isPng ? (await import('../../report/chart/png.ts')).svgToPng(svg) : svg]);
    await deliver(reportPath, [asciiReport(sections)]);
    tell(`wrote ${path} and ${reportPath}`);
  };
}

function isReport(path: string): boolean {
  const stats = statSync(path);
  if (!stats.isFile() || stats.size > LONGEST_REPORT) return false;
  return readFileSync(path, 'latin1').startsWith(ASCII_REPORT_TITLE);
}
