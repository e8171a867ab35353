// Follows each page of the manual from top to bottom, in an empty folder.
//
// - In a `console` block, each `$` line is run, and must print the lines after it. There `...`
//   stands for any text, and alone on a line for any lines.
// - A block after "Save this as `NAME`" is saved, and a `diff` after "In `NAME`" is applied.

import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { DEFAULT_COSTS } from '../src/engine/timing/costs.ts';
import { BUILT_IN } from '../src/policies/built-in.ts';
import { needsLinux } from './native/needs.ts';
import { BIN, heapsim, ROOT, run, scratchFolder, sweep } from './support/run.ts';

const scratch = scratchFolder();
const PAGES = [
  'README.md',
  ...readdirSync('docs', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const read = (path: string) => readFileSync(path, 'utf8');

mkdirSync(scratch.path('node_modules/.bin'), { recursive: true });
symlinkSync(BIN, scratch.path('node_modules/.bin/heapsim'));
symlinkSync(ROOT, scratch.path('node_modules/heapsim'));
const env = {
  PATH: `${scratch.path('node_modules/.bin')}${delimiter}${process.env.PATH}`,
};

function patternOf(sample: string) {
  const lines = sample
    .split('\n')
    .slice(0, -1)
    .map((line) => {
      const parts = line
        .split(/ *\.\.\. */)
        .map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'));
      return line === '...' ? '(?:.*\\n)*?' : `${parts.join('.*')}\\n`;
    });
  return new RegExp(`^${lines.join('')}$`);
}

function patched(text: string, diff: string) {
  const side = (leftOut: string) =>
    diff
      .split('\n')
      .filter((line) => !line.startsWith(leftOut))
      .map((line) => line.slice(1))
      .join('\n');
  expect(text).toContain(side('+'));
  return text.replace(side('+'), () => side('-'));
}

sweep(
  PAGES.filter((page) => read(page).includes('```console')),
  2,
)('the examples of %s print what it shows', (page, context) => {
  if (read(page).includes('```c\n')) needsLinux(context);
  const cwd = scratch.path(page.replace(/\W/g, '-'));
  mkdirSync(cwd);
  symlinkSync(join(ROOT, 'traces'), join(cwd, 'traces'));
  for (const [, lead, kind, body] of read(page).matchAll(/((?:.+\n)*)\n```(\w+)\n([^]*?)^```$/gm)) {
    const name = /(?:Save\sthis\sas|In)\s`([\w.]+)`/.exec(lead)?.[1];
    if (name)
      writeFileSync(join(cwd, name), kind === 'diff' ? patched(read(join(cwd, name)), body) : body);
    for (const example of kind === 'console' ? body.split(/^\$ /m).slice(1) : []) {
      const [, command, sample] = /^(.*)\n([^]*)$/.exec(example)!;
      expect(run('sh', ['-c', `exec 2>&1; ${command}`], { cwd, env }).stdout, command).toMatch(
        patternOf(sample),
      );
    }
  }
});

test("the README's fault is the one that the manual's example prints", () => {
  const [, excerpt] = /```text\n([^]*?)```/.exec(read('README.md'))!;
  expect(read('docs/guide/races.md')).toContain(excerpt);
});

const prose = (page: string) => read(page).replace(/^```[^]*?^```$/gm, '');

const linksOf = (page: string) =>
  Array.from(
    prose(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g),
    ([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    }),
  );

/** The anchors that GitHub makes from a page's headings. */
const anchorsOf = (page: string) =>
  Array.from(prose(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link leads to a file, and every anchor to a heading', () => {
  const broken = [...PAGES, 'traces/README.md']
    .flatMap(linksOf)
    .filter(
      ({ target, anchor }) =>
        !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor)),
    );
  expect(broken).toEqual([]);
});

test('every page is linked from the README', () => {
  const targets = linksOf('README.md').map(({ target }) => target);
  expect(targets).toEqual(expect.arrayContaining(PAGES.slice(1)));
});

test('every flag, policy, parameter and cost is in the manual', () => {
  const commands = [
    'replay',
    'compare',
    'tune',
    'size',
    'check',
    'policies',
    'generate',
    'convert',
    'record',
    'measure',
  ];
  const flags = commands.flatMap(
    (command) =>
      heapsim([command, '--help']).stdout.match(/(?<=^ {2}(-\w, )?)--(?!help)[\w-]+/gm) ?? [],
  );
  expect(flags.length).toBeGreaterThan(40);
  expect(flags.filter((flag) => !read('docs/reference/commands.md').includes(flag))).toEqual([]);

  const names = [...BUILT_IN].flatMap(([name, { parameters = {} }]) => [
    name,
    ...Object.keys(parameters),
  ]);
  expect(
    names.filter((name) => !read('docs/reference/policies.md').includes(`\`${name}\``)),
  ).toEqual([]);
  for (const [name, value] of Object.entries(DEFAULT_COSTS)) {
    expect(read('docs/reference/figures.md')).toMatch(new RegExp(`\`${name}\` +\\| +${value} `));
  }
});
