// The page as it stands before its script runs: all tables, and a place for each drawing.

import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { packagePath } from '../../base/system/package-path.ts';
import { counted } from '../../base/text.ts';
import { isFixed, type Result, rssSource } from '../../run/results/results.ts';
import type { Site } from '../../watchers/blame/blame.ts';
import { compareReport } from '../commands/compare.ts';
import { detailSections, leadingSections } from '../commands/replay.ts';
import { summarySection } from '../compare/many-traces.ts';
import { hasLibrary, residentByTrace } from '../compare/resident.ts';
import type { Detail } from '../detail.ts';
import { escapeMarkup } from '../render/markup.ts';
import { failureSections } from '../sections/failure.ts';
import { histogramSections } from '../sections/histograms.ts';
import { inputSentences } from '../sections/input.ts';
import { siteLabels } from '../sections/places.ts';
import { shortened } from '../terminal/text.ts';
import { secondsText, type Units } from '../units.ts';
import type { WatchedTrace } from './page-data.ts';
import { paragraphs, sectionsHtml } from './sections.ts';
import type { WhyMarkup } from './why.ts';

const LONGEST_SITE = 100;
const LIBRARY_KEY =
  "A real library's heap is its measured resident pages. Its metadata is drawn as free.";

interface PageOptions {
  detail: Detail;
  blameRows: number;
  toys: readonly string[];
  why?: WhyMarkup;
}

export function pageHtml(
  traces: readonly WatchedTrace[],
  data: string,
  options: PageOptions,
): string {
  const { detail, toys, why } = options;
  const script = builtFile(why ? 'why-page.js' : 'page.js');
  const style = builtFile('page.css') + (why ? builtFile('why.css') : '');
  const hash = createHash('sha256').update(script).digest('base64');
  const policy = `default-src 'none'; script-src 'sha256-${hash}'; style-src 'unsafe-inline'; img-src data:`;
  const byTrace = traces.map(({ runs }) => runs.map(({ result }) => result));
  const title = escapeMarkup(titleOf(byTrace));
  const summary =
    traces.length === 1
      ? ''
      : sectionsHtml(
          byTrace.some(hasLibrary)
            ? residentByTrace(byTrace, detail)
            : [summarySection(byTrace, toys, detail.units)],
        );
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>${title} - heapsim</title>
<link rel="icon" href="data:,">
<style>${style}</style>
</head>
<body>
<header><div><p class="brand">heapsim</p><h1>${title}</h1></div>
<button id="theme" type="button">Light or dark</button></header>
<main>
${summary}${traces.length > 1 ? traceChooser(byTrace) : ''}
${traces.map((trace, at) => `<article${at > 0 ? ' hidden' : ''}>${traceHtml(trace, options)}</article>`).join('\n')}
</main>
<div id="tip" role="status" hidden></div>
<script id="data" type="application/octet-stream">${data}</script>
<script type="module">${script}</script>
</body>
</html>
`;
}

function builtFile(name: string): string {
  return readFileSync(packagePath('dist', name), 'utf8');
}

function titleOf(byTrace: readonly Result[][]): string {
  const [first] = byTrace[0];
  const traces = byTrace.length === 1 ? first.trace : counted(byTrace.length, 'trace');
  return `${traces} under ${byTrace[0].length === 1 ? first.policy : `${byTrace[0].length} policies`}`;
}

function traceChooser(byTrace: readonly Result[][]): string {
  const options = byTrace.map(([{ trace }]) => `<option>${escapeMarkup(trace)}</option>`);
  return `<h2><label>Trace <select id="trace">${options.join('')}</select></label></h2>`;
}

function traceHtml({ runs, sites }: WatchedTrace, { detail, blameRows, why }: PageOptions): string {
  const results = runs.map(({ result }) => result);
  const { units } = detail;
  const isAlone = results.length === 1;
  const [failure, leading] = [failureSections, leadingSections].map(
    (sectionsOf) => (result: Result) => sectionsHtml(sectionsOf(result, detail)),
  );
  const detailsOf = (result: Result): string =>
    sectionsHtml(detailSections(result, detail, blameRows));
  const overview = (): string =>
    isAlone
      ? failure(results[0]) +
        paragraphs(inputSentences(results[0])) +
        tiles(results[0], units) +
        leading(results[0])
      : sectionsHtml(compareReport([results], detail).sections());
  const details = results.map((result) =>
    isAlone
      ? detailsOf(result)
      : `<details><summary>${escapeMarkup(result.policy)}</summary>${failure(result)}${leading(result)}${detailsOf(result)}</details>`,
  );
  const explorer = `<section class="explorer"><h2>The heap over time</h2>
${isAlone ? '' : policyChooser(results)}
<div class="scrubber">
<label>Moment <input type="range" min="0" step="1"></label><output></output>
<span class="jumps"><button type="button" class="peak">Peak live</button><button type="button" class="end">End</button></span>
<p class="key"><span class="live">live</span><span class="overhead">overhead: metadata and padding</span><span class="free">free</span><span class="unmapped">not mapped</span>${isFixed(results[0]) ? '' : `<span class="resident">${[...new Set(results.map(rssSource))].join(' or ')} resident</span>`}${results[0].recorded?.measuredPeakResidentBytes ? '<span class="recorded">RSS measured in the recording</span>' : ''}</p>
${hasLibrary(results) ? paragraphs([LIBRARY_KEY], 'note') : ''}
${siteChooser(sites)}
</div>
<div class="cards">${results.map((result) => card(result, units)).join('')}</div>
</section>`;
  return `${why ? `${why.opening}<div class="beside">${why.findings}<div>${explorer}${why.closing}</div></div>` : overview() + explorer}
<h2>What the trace asks for</h2>${paragraphs(['The bars of each table have a scale of their own.'])}
${sectionsHtml(histogramSections(runs[0].histograms))}
<h2>Figures and blame</h2>${details.join('')}`;
}

/** Utilization says little of a real program, whose heap may be full at its peak and empty later. */
function isAboutRss(result: Result): boolean {
  const isSampled = Boolean(result.recorded?.measuredPeakResidentBytes);
  return result.library !== undefined || (isSampled && !isFixed(result) && result.end.failed === 0);
}

function tiles(result: Result, { bytes, share }: Units): string {
  const { peak, largestHeap, end, timing } = result;
  const ifPaged = (tile: string[]): string[][] => (isFixed(result) ? [] : [tile]);
  const source = result.library ? 'Measured' : 'Modelled';
  const figures = isAboutRss(result)
    ? [
        [`${source} peak RSS`, bytes(end.peakResidentBytes)],
        ['Peak live', bytes(end.peakLiveBytes)],
        [`${source} RSS at end`, bytes(end.residentBytes)],
        ['Live at end', bytes(end.liveBytes)],
      ]
    : [
        ['Utilization', share(end.utilization)],
        ['Peak heap', bytes(end.peakHeapBytes)],
        ...ifPaged(['Modelled peak RSS', bytes(end.peakResidentBytes)]),
        ['Peak live', bytes(end.peakLiveBytes)],
        ['Frag. at peak live', share(peak.fragmentation)],
        ...ifPaged(['Frag. at peak heap', share(largestHeap.fragmentation)]),
        timing.allocatorSeconds === undefined
          ? ['Modelled time', secondsText(timing.modelledSeconds)]
          : ['Measured time in the allocator', secondsText(timing.allocatorSeconds)],
        ...(end.failed > 0 ? [['Failed allocations', String(end.failed)]] : []),
      ];
  const items = figures.map(
    ([name, value]) => `<div class="panel"><dt>${name}</dt><dd>${escapeMarkup(value)}</dd></div>`,
  );
  return `<dl class="tiles">${items.join('')}</dl>`;
}

function policyChooser(results: readonly Result[]): string {
  const boxes = results.map(
    ({ policy }) => `<label><input type="checkbox" checked> ${escapeMarkup(policy)}</label>`,
  );
  return `<fieldset><legend>Policies to show</legend>${boxes.join('')}</fieldset>`;
}

function siteChooser(sites: readonly Site[]): string {
  const label = siteLabels(sites);
  const options = sites.map(
    (site) => `<option>${escapeMarkup(shortened(label(site), LONGEST_SITE))}</option>`,
  );
  if (options.length === 0) return '';
  return `<label class="key"><span class="lit">Light up the blocks from</span><select class="site"><option>no call site</option>${options.join('')}</select></label>`;
}

function card(result: Result, { bytes, share }: Units): string {
  const { policy, end, library } = result;
  const name = escapeMarkup(policy);
  const verdict =
    end.failed > 0
      ? `failed ${counted(end.failed, 'allocation')}`
      : isAboutRss(result)
        ? `${rssSource(result)} peak RSS ${bytes(end.peakResidentBytes)}`
        : `utilization ${share(end.utilization)}`;
  return `<section class="panel card"><h3>${name} <small>${escapeMarkup(verdict)}</small></h3>
<h4>${library ? 'Resident bytes' : 'Bytes in the heap'} <span class="scale of-bytes" hidden></span></h4>
<canvas class="bytes" role="img" aria-label="Live, overhead and free bytes over time under ${name}"></canvas>
<h4>Address against time, gaps left out <span class="scale of-history" hidden></span></h4>
<canvas class="history" role="img" aria-label="Address against time under ${name}"></canvas>
<h4>The heap, lowest address first <span class="scale of-heap" hidden></span></h4>
<canvas class="heap" tabindex="0" role="application" aria-label="The heap under ${name}. Arrow keys step through its blocks."></canvas>
<p class="moment note"></p>
</section>`;
}
