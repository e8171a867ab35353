import { readFileSync, statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { Result } from 'heapsim';
import { type Browser, chromium, type Page } from 'playwright-core';
import { afterAll, expect, test, type TestContext } from 'vitest';
import { BIN, heapsim, LONG, run } from '../support/run.ts';
import { needsTool } from '../support/tools.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();
const QUIET = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
];
let browser: Browser | undefined;
afterAll(() => browser?.close());

function report(...args: string[]): Result[] {
  return JSON.parse(
    heapsim([...args, '--format', 'json', '--html', bench.path('report.html')]).stdout,
  ).results;
}

/** `problems` gathers console messages, errors and requests for anything but the page. */
async function open(context: TestContext) {
  browser ??= await chromium.launch({
    executablePath: needsTool(context, 'chromium'),
    args: QUIET,
  });
  const page = await browser.newPage({ viewport: { width: 1280, height: 2000 } });
  const url = pathToFileURL(bench.path('report.html')).href;
  const problems: string[] = [];
  page.on('console', (message) => problems.push(message.text()));
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('request', (request) => request.url() !== url && problems.push(request.url()));
  await page.goto(url);
  await page.locator('article:visible output').getByText('call').waitFor();
  return { page, problems };
}

const figuresOf = ({ heapBytes, liveBytes, freeBytes }: Result['peak']) =>
  `heap ${heapBytes}, live ${liveBytes}, free ${freeBytes} bytes`;

function shownFigures(page: Page) {
  return page
    .locator('.moment:visible')
    .evaluateAll((captions) => captions.map((caption) => caption.getAttribute('title')));
}

async function hover(page: Page, canvas: string, x: number, y: number) {
  const box = (await page.locator(canvas).boundingBox())!;
  await page.mouse.move(box.x + x * box.width, box.y + y * box.height);
  return page.locator('#tip').textContent();
}

test('scrubbing and hovering show what the JSON says', async (context) => {
  const trace = bench.file(
    'T5 malloc a 1000; T6 malloc b 2000; mark both; T5 free a; mark one; T6 free b',
  );
  const [result] = report('replay', trace);
  const { page, problems } = await open(context);
  expect(await shownFigures(page)).toEqual([figuresOf(result.peak)]);

  // The page is folded into six rows: a fills the first, b the third, and the last is free.
  expect(await hover(page, 'canvas.heap', 0.5, 0.05)).toBe(
    'block a: 1,000 bytes at 0x7efffffff010\nfrom line 1, thread 5',
  );
  expect(await hover(page, 'canvas.heap', 0.5, 0.4)).toContain('from line 2, thread 6');
  expect(await hover(page, 'canvas.heap', 0.5, 0.95)).toBe('mapped, not live');
  expect(await hover(page, 'canvas.history', 0.15, 0.85)).toMatch(/^After line 1\nblock a/);
  expect(await hover(page, 'canvas.bytes', 0.4, 0.5)).toBe(
    'After call 2\nheap 4,096 bytes\nlive 3,000 bytes',
  );

  await page.getByLabel('Moment').press('ArrowRight');
  expect(await shownFigures(page)).toEqual([figuresOf(result.marks[1])]);
  await page.locator('canvas.heap').press('ArrowRight');
  expect(await page.locator('#tip').textContent()).toMatch(/^block b/);
  await page.getByRole('button', { name: 'End' }).press('Enter');
  expect(await shownFigures(page)).toEqual([figuresOf(result.end)]);

  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  const light = await background();
  await page.getByRole('button', { name: 'Light or dark' }).click();
  expect(await background()).not.toBe(light);
  expect(problems).toEqual([]);
});

test('a comparison shows its policies side by side, trace by trace', async (context) => {
  const results = report(
    'compare',
    'traces/ten-blocks.txt',
    'traces/cc1.txt.gz',
    '--policies',
    'husky,glibc,pool',
  );
  const { page, problems } = await open(context);
  await page.locator('#trace').selectOption({ index: 1 });
  expect(await shownFigures(page)).toEqual(results.slice(3).map(({ peak }) => figuresOf(peak)));
  await page.locator('article:visible').getByRole('checkbox', { name: 'glibc' }).uncheck();
  await page.getByRole('button', { name: 'End' }).click();
  expect(await shownFigures(page)).toEqual(
    [results[3], results[5]].map(({ end }) => figuresOf(end)),
  );
  expect(problems).toEqual([]);
});

test('ids, labels, threads and file names stay text', async (context) => {
  const markup = '</script><img src=x onerror=console.log(1)>';
  const quoted = JSON.stringify(markup);
  const trace = bench.write(
    '<img src=x onerror=console.log(2)>.txt',
    `${quoted}: malloc ${quoted} 300\nmark ${quoted}\n`,
  );
  report('replay', trace);
  const { page, problems } = await open(context);
  expect(await hover(page, 'canvas.heap', 0.2, 0.05)).toMatch(`block ${markup}: 300 bytes`);
  expect(await page.getByRole('cell', { name: markup }).count()).toBe(3);
  expect(await page.locator('h1').textContent()).toContain('<img src=x');
  expect([await page.locator('img').count(), problems]).toEqual([0, []]);
});

test(
  'the report of 20 million calls is small, needs little memory, and shows a peak of one call',
  LONG,
  async (context) => {
    const half = `"${process.execPath}" "${BIN}" generate small-range --rounds 500`;
    const replay = `"${process.execPath}" --max-old-space-size=128 "${BIN}" replay - -p pool --format json`;
    const script = `(${half}; echo malloc spike 50M; echo free spike; ${half}) | ${replay} --html "${bench.path('report.html')}"`;
    const [{ peak, end }] = JSON.parse(run('sh', ['-c', script]).stdout).results;
    expect([end.ops, peak.ops, peak.liveBytes]).toEqual([20_040_002, 10_020_001, 50 * 2 ** 20]);
    expect(statSync(bench.path('report.html')).size).toBeLessThan(5_000_000);
    expect(readFileSync(bench.path('report.html'), 'utf8')).not.toMatch(/https?:/);

    const { page } = await open(context);
    expect(await shownFigures(page)).toEqual([figuresOf(peak)]);
    expect(await hover(page, 'canvas.heap', 0.5, 0.4)).toContain('block spike');
  },
);
