import { readFileSync, statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { Result } from 'heapsim';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { afterAll, expect, test, type TestContext } from 'vitest';
import { BIN, heapsim, LONG, run, sweep } from '../support/run.ts';
import { needsTool } from '../support/tools.ts';
import { workbench } from '../support/traces.ts';
import { leakyService, textOf } from '../why/support.ts';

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
async function open(context: TestContext, options: BrowserContextOptions = {}) {
  browser ??= await chromium.launch({
    executablePath: needsTool(context, 'chromium'),
    args: QUIET,
  });
  const page = await browser.newPage({ viewport: { width: 1280, height: 2000 }, ...options });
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
    'block a: 1,000 bytes at 0x7efffffff010\nfrom line 1, thread 5\nwith 16 bytes of overhead',
  );
  expect(await hover(page, 'canvas.heap', 0.5, 0.4)).toContain('from line 2, thread 6');
  expect(await hover(page, 'canvas.heap', 0.5, 0.95)).toBe('free');
  expect(await hover(page, 'canvas.history', 0.15, 0.85)).toMatch(/^After line 1\nblock a/);
  expect(await hover(page, 'canvas.bytes', 0.4, 0.5)).toBe(
    'After call 2\nheap 4,096 bytes\nmodelled resident 4,096 bytes\nlive 3,000 bytes\noverhead 32 bytes',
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

test('a comparison shows its policies side by side, trace by trace', LONG, async (context) => {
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

/** `count` calls, numbered from 0. */
const calls = (count: number, call: (at: number) => string) =>
  Array.from({ length: count }, (_, at) => call(at)).join('; ');
const mallocs = (count: number, size: number) => calls(count, (at) => `malloc b${at} ${size}`);

/** Of the pixels in a canvas's columns that have a colour of the key: the percentage with each. */
async function paintedPercents(page: Page, canvas: string, from = 0, to = 1): Promise<number[]> {
  const counts = await page.evaluate<number[]>(`{
    const canvas = document.querySelector('canvas.${canvas}');
    const { data } = canvas.getContext('2d').getImageData(
      ${from} * canvas.width, 0, ${to - from} * canvas.width, canvas.height);
    const pixels = Array.from({ length: data.length / 4 }, (_, at) =>
      data[4 * at + 3] === 255 && 'rgb(' + data.subarray(4 * at, 4 * at + 3).join(', ') + ')');
    ['live', 'overhead', 'free'].map((kind) => {
      const swatch = getComputedStyle(document.querySelector('.key .' + kind), '::before');
      return pixels.filter((pixel) => pixel === swatch.backgroundColor).length;
    });
  }`);
  return counts.map((count) => (100 * count) / (counts[0] + counts[1] + counts[2]));
}

function expectNear(actual: number[], expected: number[], tolerance: number) {
  const misses = actual.map((value, at) => Math.abs(value - expected[at]));
  expect(Math.max(...misses), `got ${actual.join(', ')}`).toBeLessThan(tolerance);
}

const MIXES = [
  {
    // Each takes two pages: 5000 / 8192 is live.
    name: 'padding',
    flags: ['-p', 'first-fit'],
    trace: mallocs(700, 5000),
    percents: [61, 39, 0],
    caption: '61.0% live, 39.0% overhead, 0% free',
  },
  {
    name: 'guard pages, which are not mapped',
    flags: ['-p', 'first-fit', '--placement', 'isolated'],
    trace: mallocs(700, 5000),
    percents: [61, 39, 0],
    caption: '61.0% live, 39.0% overhead, 0% free',
  },
  {
    // Blocks of 16 + 48 bytes fill 32 pages, and every other one is freed.
    name: 'headers and holes',
    flags: ['-p', 'first-fit'],
    trace: `${mallocs(2048, 48)}; ${calls(1024, (at) => `free b${2 * at}`)}`,
    percents: [37.5, 12.5, 50],
    caption: '37.5% live, 12.5% overhead, 50.0% free',
  },
  {
    // Blocks of 8 + 16 + 8 bytes fill 16 chunks. The heap has two more tags.
    name: 'footers',
    flags: ['-p', 'segregated'],
    trace: mallocs(2048, 16),
    percents: [50, 50, 0],
    caption: '50.0% live, 50.0% overhead, 0% free',
  },
  {
    // A slab's record leaves room for only seven of the eight.
    name: "a slab's record and tail",
    flags: ['-p', 'pool'],
    trace: mallocs(7, 8192),
    percents: [87.5, 12.5, 0],
    caption: '87.5% live, 12.5% overhead, 0% free',
  },
];

sweep(MIXES)('the map, its key and its caption agree on $name', async (mix, context) => {
  report('replay', bench.file(mix.trace), ...mix.flags);
  const { page, problems } = await open(context);
  await page.getByRole('button', { name: 'End' }).click();
  expect(await page.locator('.moment').textContent()).toContain(mix.caption);
  expectNear(await paintedPercents(page, 'heap'), mix.percents, 1);
  expect(problems).toEqual([]);
});

test('the plots over time tell overhead from free bytes', LONG, async (context) => {
  // Of three pages, 5000 + 1000 bytes are live and 4096 - 1016 are free.
  report('replay', bench.file('malloc a 5000; malloc b 1000'));
  const { page } = await open(context);
  for (const canvas of ['bytes', 'history'])
    expectNear(await paintedPercents(page, canvas, 0.8, 0.9), [48.8, 26.1, 25.1], 2);
});

test('a footer is drawn with its block, and the free block stays free', LONG, async (context) => {
  report('replay', bench.file('malloc a 16'), '-p', 'segregated');
  const { page } = await open(context);
  await page.locator('canvas.heap').press('ArrowRight');
  expect(await page.locator('#tip').textContent()).toContain('with 16 bytes of overhead');
  // The two tags at the ends of the heap are 16 of the 4080 bytes outside the block.
  expect(await hover(page, 'canvas.heap', 0.5, 0.95)).toBe(
    'free, or metadata, which is 0.4% of all such space',
  );
});

test('blocks drawn as one name their largest, at its true address', LONG, async (context) => {
  // The blocks on the break take 32 bytes each, but the first 48. The last has a mapping of 49 pages.
  report(
    'replay',
    bench.file(`malloc 7 40; ${mallocs(700, 24)}; malloc 0x2a 200000`),
    '-p',
    'glibc',
  );
  const { page } = await open(context);
  await page.locator('canvas.heap').press('Home');
  // Before it lie the thread cache's 656 bytes and its own 16.
  expect(await page.locator('#tip').textContent()).toMatch(
    /^\d+ blocks here .*\nThe largest:\nblock 7: 40 bytes at 0x100002a0\nfrom line 1,/,
  );
  await page.locator('canvas.heap').press('End');
  expect(await page.locator('#tip').textContent()).toMatch(
    'block 0x2a: 200,000 bytes at 0x7efffffcf010\nfrom line 702,',
  );
});

test('a long trace has evenly spaced moments, its mark and its peak', LONG, async (context) => {
  // 1000 calls make 250 moments, four calls apart. The peak is call 1 and the mark follows call 2.
  const pairs = calls(499, () => 'malloc a 8; free a');
  report('replay', bench.file(`malloc a 99; free a; mark early; ${pairs}`));
  const { page } = await open(context);
  const slider = page.getByLabel('Moment');
  expect(await slider.getAttribute('max')).toBe('251');
  await slider.fill('3');
  expect(await page.locator('output').textContent()).toBe('call 8 of 1,000');
});

test('a plot says whether it shares its scale with those beside it', LONG, async (context) => {
  // The list policies map one page, and pool a slab of sixteen.
  report('compare', bench.file('malloc a 100'), '--policies', 'first-fit,best-fit,pool');
  const { page } = await open(context);
  const scales = (plot: string) => page.locator(`.scale.of-${plot}:visible`).allTextContents();
  expect(await scales('bytes')).toEqual(['shared scale', 'shared scale', 'own scale']);
  for (const plot of ['history', 'heap'])
    expect(await scales(plot)).toEqual(['shared scale', 'shared scale', 'own scale']);
  await page.getByRole('checkbox', { name: 'best-fit' }).uncheck();
  expect(await scales('bytes')).toEqual(['shared scale', 'shared scale']);
  expect(await scales('heap')).toEqual(['own scale', 'own scale']);
  await page.getByRole('checkbox', { name: 'pool' }).uncheck();
  expect(await page.locator('.scale:visible').count()).toBe(0);
});

test('a table too wide for a phone says so, and scrolls by keyboard', LONG, async (context) => {
  report('compare', 'traces/debug-example.txt', '--policies', 'first-fit,pool');
  const { page, problems } = await open(context, { viewport: { width: 390, height: 800 } });
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
  const panel = page.locator('.panel').first();
  await panel.getByText('Scroll sideways for more →').waitFor();
  await page.getByRole('button', { name: 'Light or dark' }).press('Tab');
  await page.keyboard.press('ArrowRight');
  await panel.getByText('← Scroll sideways').waitFor();

  // A table that was folded away gets its cue when it is shown.
  await page.locator('summary').first().click();
  await page.locator('details .scroll-hint:visible').first().waitFor();

  await page.setViewportSize({ width: 1280, height: 800 });
  await expect.poll(() => page.locator('.scroll-hint:visible').count()).toBe(0);
  expect([await page.locator('.scroll[tabindex="0"]').count(), problems]).toEqual([0, []]);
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

test(
  'hovering shows the stack, and choosing a site lights up only its blocks',
  LONG,
  async (context) => {
    const frames = ['xmalloc', '<img src=x>', 'scratch', 'main'].map(
      (name, at) => `#@ frame ${at + 1} {"function":"${name}","file":"a.c","line":${at + 1}}`,
    );
    const stacks = '#@ stack 1 1 2 4; #@ stack 2 1 3 4';
    report(
      'replay',
      bench.file(`${frames.join('; ')}; ${stacks}; malloc a 1024 #@1; malloc b 2048 #@2`),
    );
    const { page, problems } = await open(context);
    expect(await hover(page, 'canvas.heap', 0.5, 0.05)).toMatch(
      /\nallocated in xmalloc \(a\.c:1\)\ncalled from <img src=x> \(a\.c:2\)\ncalled from main \(a\.c:4\)$/,
    );
    await page.mouse.move(0, 0);
    const litShare = () =>
      page.locator('canvas.heap').evaluate((canvas: HTMLCanvasElement) => {
        const { data } = canvas.getContext('2d')!.getImageData(0, 0, canvas.width, canvas.height);
        const count = (isCounted: (at: number) => boolean) =>
          data.filter((_, at) => at % 4 === 0 && isCounted(at)).length;
        return (
          count((at) => data[at] === 0xc4 && data[at + 1] === 0) /
          count((at) => data[at + 3] === 255)
        );
      });
    expect(await litShare()).toBe(0);
    await page.selectOption('select.site', { label: '<img src=x> (a.c:2)' });
    expect(await litShare()).toBeCloseTo(1040 / 4096, 1);
    await page.selectOption('select.site', { label: 'scratch (a.c:3)' });
    expect(await litShare()).toBeCloseTo(2064 / 4096, 1);
    // That advice is for this test's own reading of pixels.
    expect(problems.filter((text) => !text.includes('willReadFrequently'))).toEqual([]);
  },
);

test('the page of why opens on its first finding, and shows the others on demand', async (context) => {
  const trace = textOf((p) => {
    leakyService(p);
    p.lines.splice(1, 0, '#@ resident 10500000');
    p.free(p.malloc(2e6, '<img src=x onerror=fail>', 'main:22'));
    p.lines.push('mark done');
  });
  const path = bench.file(trace.trim().replaceAll('\n', '; '));
  heapsim(['why', path, '--no-measure', '--html', bench.path('report.html')]);
  const { page, problems } = await open(context);
  const shown = async () => [
    await page.locator('output').textContent(),
    await page.locator('select.site option:checked').textContent(),
    await page.locator('.flame title').allTextContents(),
  ];

  await expect
    .poll(shown)
    .toEqual([
      'call 6,102 of 6,102',
      'lose (app.c:9)',
      ['all', 'main', 'lose', 'xmalloc'].map((name) => `${name}: 1.91 MiB, 100%`),
    ]);
  expect(await hover(page, 'canvas.bytes', 0.999, 0.5)).toMatch(
    /at 4\.00 s\nmeasured in the recording 10,500,000 bytes/,
  );
  await page.getByRole('button', { name: 'Show' }).nth(1).click();
  await expect
    .poll(shown)
    .toEqual([
      'call 6,101 of 6,102, peak live',
      '<img src=x onerror=fail> (app.c:1)',
      expect.arrayContaining([
        'load: 5.72 MiB, 50.0%',
        '<img src=x onerror=fail>: 1.91 MiB, 16.7%',
      ]),
    ]);
  await page.locator('.flame g[name=lose] rect').click();
  await expect.poll(() => page.locator('.flame .fade').count()).toBe(2);
  expect(problems).toEqual([]);
});
