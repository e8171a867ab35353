import { mkdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makefileOf } from '../../src/native/source/makefile.ts';
import { workbench } from '../support/traces.ts';

const bench = workbench();
let projects = 0;

function read(text: string, source = 'mm.c') {
  const folder = `project-${++projects}`;
  mkdirSync(bench.path(`${folder}/src`), { recursive: true });
  bench.write(`${folder}/Makefile`, text);
  return makefileOf(bench.path(`${folder}/${source}`));
}

test.for([
  [
    'only -I, -D and -std',
    'CFLAGS = -Wall -fplugin=x.so -I inc -DA=1 -std=c99\nCPPFLAGS = -D B -D@file',
    ['-Iinc', '-DA=1', '-std=c99', '-DB'],
  ],
  [
    '= late and := at once',
    'A = 1\nB := -DB=$(A)\nCFLAGS = $(B) -DC=${A}\nA = 2',
    ['-DB=1', '-DC=2'],
  ],
  ['+= and ?=', 'CFLAGS ?= -DA\nCFLAGS ?= -DB\noverride CFLAGS += -DC', ['-DA', '-DC']],
  [
    'addprefix and CURDIR',
    'DIRS = a $(CURDIR)/b\nCFLAGS = $(addprefix -I ,$(DIRS))',
    ['-Ia', '-I./b'],
  ],
  [
    'a mark, CRLF, comments and long lines',
    '\uFEFFCFLAGS = -DA \\\r\n\t-DB # -DC\r\n',
    ['-DA', '-DB'],
  ],
  ['quotes', `CFLAGS = -DA=\\"a\\" -DB='"b c"' -I"d e"`, ['-DA="a"', '-DB="b c"', '-Id e']],
  [
    'no conditional, define or line for one target',
    'CFLAGS = -DA\nifdef X\nifeq (a,b)\nendif\nCFLAGS += -DB\nendif\ndefine Y\nCFLAGS += -DC\nendef\ndemo: CFLAGS += -DD',
    ['-DA'],
  ],
  ["no program's output", 'X != date\nCFLAGS = -I $(shell ls) -DA=$(X) -DB=`ls` -DC', ['-DC']],
  ['no circle', 'A = $(A) $(A)\nCFLAGS = -DB -DA=$(A)', ['-DB']],
  [
    'the pattern that fits',
    'CFLAGS = -DA\nt/%.o: t/%.c\n\tcc -DB -c $<\n%.o: %.c\n\t@mkdir -p o && $(CC) -DC -c $<',
    ['-DC'],
  ],
  [
    "the file's own rule, and not the one for debugging",
    'debug:\n\tcc -DA -c mm.c\n.c.o:\n\tcc -DB -c $<\nmm.o: mm.c\n    cc -DC -c $<',
    ['-DC'],
  ],
  ['a build in one step', 'all:\n\techo -DA mm.c\n\tgcc -DB main.c mm.c', ['-DB']],
  ['nothing from what is no Makefile', '\0\xff$(((\n:\n\t"', []],
] as const)('a Makefile gives %s', ([, text, flags]) => {
  expect(read(text)?.flags).toEqual(flags);
});

test.for([
  ['CC = clang-15', 'clang-15'],
  ['CC ?= clang', 'cc'],
  ['mm.o:\n\tg++ -c mm.c', 'g++'],
  ['CC = ./gcc', undefined],
  ['CC = sh evil.sh gcc', undefined],
  ['CC =', undefined],
] as const)('the compiler of %j is %s', ([text, compiler]) => {
  expect(read(text)?.compiler).toBe(compiler);
});

test('-m32 counts anywhere but in a comment', () => {
  expect(read('ifdef X\nA = -m32\nendif')?.mentions32Bits).toBe(true);
  expect(read('A = -O2 # -m32')?.mentions32Bits).toBe(false);
});

test("the Makefile one folder up counts only if it names the file's folder", () => {
  expect(read('DIR = src/\nCFLAGS = -DA', 'src/mm.c')?.flags).toEqual(['-DA']);
  expect(read('CFLAGS = -DA', 'src/mm.c')).toBeUndefined();
});
