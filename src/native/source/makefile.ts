// How a Makefile would compile a file. It is only read: to run it could do anything, even a push.

import { readFileSync } from 'node:fs';
import { basename, dirname, join, normalize, relative, resolve } from 'node:path';
import { languageOf, statusOf } from './files.ts';
import { MakeVariables, UNKNOWN } from './make-variables.ts';

export interface Makefile {
  path: string;
  /** Only a usual compiler's bare name, and never another program. */
  compiler?: string;
  /** Its -I, -D and -std, each as one word. Folders are named from the Makefile's. */
  flags: string[];
  mentions32Bits: boolean;
}

interface Rule {
  /** The targets and prerequisites. */
  head: string;
  recipe: string[];
}

const NAMES = ['GNUmakefile', 'makefile', 'Makefile'];
const MOST_BYTES = 2 ** 20;
const COMPILER = /^(cc|gcc|clang|(c|g|clang)\+\+)(-[\d.]+)?$/;
const ANY_COMPILER = /(cc|clang|\+\+)(-[\d.]+)?$/;
const FLAG = /^(-I[^-].*|-D[A-Za-z_]\w*([(=].*)?|-std=[\w+:]+)$/;
const SHELL_WORD = /(?:\\.|"(?:\\.|[^"\\])*"|'[^']*'|[^\s\\"';&|])+|[;&|]/g;

/** The one beside a file, or else one in the folder above that names the file's folder. */
export function makefileOf(source: string): Makefile | undefined {
  const folder = dirname(source);
  return (
    makefileIn(folder, source) ?? makefileIn(join(folder, '..'), source, basename(resolve(folder)))
  );
}

export function makefileIn(folder: string, source: string, mention?: string): Makefile | undefined {
  const path = NAMES.map((name) => join(folder, name)).find((one) => statusOf(one)?.isFile());
  const lines = path === undefined ? [] : linesOf(path);
  const isAboutSource = lines.some(
    (line) => mention === undefined || line.split(/[\s/=:,()]+/).includes(mention),
  );
  if (path === undefined || !isAboutSource) return undefined;
  const words = commandFor(relative(folder, source), unconditional(lines));
  return {
    path,
    compiler: COMPILER.test(words.at(0) ?? '') ? words[0] : undefined,
    flags: flagsIn(words),
    mentions32Bits: lines.some((line) => /-m32\b/.test(line)),
  };
}

/** Whole lines without comments. A Makefile that cannot be read has none. */
function linesOf(path: string): string[] {
  try {
    if (statusOf(path)!.size > MOST_BYTES) return [];
    return readFileSync(path, 'utf8')
      .replace(/^\uFEFF/, '')
      .replaceAll(/\r\n?/g, '\n')
      .replaceAll(/\\[ \t]*\n\s*/g, ' ')
      .split('\n')
      .map((line) => line.replace(/(?<!\\)#.*/, '').trimEnd())
      .filter(Boolean);
  } catch {
    return [];
  }
}

/** What a condition guards is mostly for debugging or for another system. */
function unconditional(lines: readonly string[]): string[] {
  let depth = 0;
  return lines.filter((line) => {
    if (/^\s*(ifn?(eq|def)|((export|override)\s+)?define)[\s(]/.test(line)) depth++;
    const isKept = depth === 0;
    if (/^\s*(endif|endef)$/.test(line) && depth > 0) depth--;
    return isKept;
  });
}

function parse(lines: readonly string[]): { variables: MakeVariables; rules: Rule[] } {
  const variables = new MakeVariables();
  const rules: Rule[] = [];
  let rule: Rule | undefined;
  for (const line of lines) {
    if (rule && line.startsWith('\t')) rule.recipe.push(line);
    else if (variables.assign(line)) rule = undefined;
    // An editor may have turned the tab into spaces.
    else if (rule && /^\s/.test(line) && !line.includes(':')) rule.recipe.push(line);
    else if (line.includes(':')) {
      const [head, ...recipe] = line.split(';');
      rules.push((rule = { head, recipe }));
    }
  }
  return { variables, rules };
}

/** The words of the command that compiles a file, or of make's built-in rule for it. */
function commandFor(file: string, lines: readonly string[]): string[] {
  const { variables, rules } = parse(lines);
  const commands = rules.flatMap(({ head, recipe }) => {
    const names = variables.expand(head).split(/[\s:|]+/);
    if (/debug|dbg/i.test(names[0])) return [];
    return recipe
      .flatMap((line) => commandsIn(variables.expand(line)))
      .filter((words) => words.slice(0, 2).some((word) => ANY_COMPILER.test(word)))
      .map((words) => ({
        words,
        makesObject: words.includes('-c'),
        namesFile: [...names, ...words].some((name) => normalize(name) === file),
        fitsFile: names.some((name) => fits(name, file)),
      }));
  });
  const best =
    commands.find(({ makesObject, namesFile }) => makesObject && namesFile) ??
    commands.find(({ makesObject, fitsFile }) => makesObject && fitsFile) ??
    commands.find(({ namesFile }) => namesFile);
  const builtIn = languageOf(file) === 'C' ? '$(CC) $(CFLAGS)' : '$(CXX) $(CXXFLAGS)';
  return best?.words ?? commandsIn(variables.expand(`${builtIn} $(CPPFLAGS)`))[0];
}

/** Whether the likes of `src/%.c`, or of the older `.c.o`, cover a file. */
function fits(name: string, file: string): boolean {
  const [start, ...end] = normalize(name.replace(/^(\.\w+)\.o$/, '%$1')).split('%');
  return end.length === 1 && file.startsWith(start) && file.endsWith(end[0]);
}

/** The words of each command in a line, as a shell would pass them on. */
function commandsIn(line: string): string[][] {
  const commands: string[][] = [[]];
  for (const word of line.replace(/^[\s@+-]+/, '').match(SHELL_WORD) ?? []) {
    if (';&|'.includes(word)) commands.push([]);
    else commands.at(-1)!.push(unquoted(word));
  }
  return commands;
}

function unquoted(word: string): string {
  return word.replaceAll(/\\.|"(?:\\.|[^"\\])*"|'[^']*'/g, (part) => {
    if (part[0] === '\\') return part[1];
    return part[0] === '"' ? part.slice(1, -1).replaceAll(/\\(["\\])/g, '$1') : part.slice(1, -1);
  });
}

function flagsIn(words: readonly string[]): string[] {
  const flags = words
    .map((word, at) => (word === '-I' || word === '-D' ? word + (words.at(at + 1) ?? '') : word))
    .filter((word) => FLAG.test(word) && !word.includes(UNKNOWN) && !word.includes('`'));
  return [...new Set(flags)];
}
