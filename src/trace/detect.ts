import { InputError } from '../base/errors.ts';
import type { FormatName } from './format-names.ts';
import { cCalls, isCSpelling } from './formats/free-form/c-call.ts';
import { fieldCall } from './formats/free-form/field-call.ts';
import { tidied, Unreadable, withoutComment } from './formats/free-form/fields.ts';
import { HOW_TO_RECORD } from './recording.ts';

// Every pattern here is anchored or bounded, so that none is quadratic on a long line of junk.
const FUNCTION = String.raw`(?:\w{0,9}alloc\w{0,5}|\w{0,6}memalign|free|_Z[nd]\w{1,60})`;
const ADDRESS = String.raw`0x[\da-fA-F]{1,16}`;

/** Lines that only one tool writes. The first pattern that matches decides. */
const LOGS: [FormatName, string][] = [
  ['valgrind', String.raw`--(?:[\d:.]{8,20} )?\d{1,10}-- ${FUNCTION}\(`],
  [
    'mtrace',
    String.raw`^(?:@ .* )?[+>] (?:${ADDRESS}|\(nil\)) (?:${ADDRESS}|0)[ \t]*$|^= Start[ \t]*$`,
  ],
  ['heaptrack', String.raw`^v [\da-f]{1,8}(?: [\da-f]{1,2})?[ \t]*\n+[xXIsmtaic+] `],
  [
    'ltrace',
    String.raw`\w->${FUNCTION}\(|\b${FUNCTION}@[\w.+-]{1,80}\(|= <void>|<\.\.\. ${FUNCTION} resumed>|\+\+\+ exited \(status`,
  ],
  ['logalloc', String.raw`^\d{1,10} (?:\d{1,20} )?${FUNCTION}\([#\dxa-f,]{1,60}\)=(?:0x|#)`],
  ['android', String.raw`^\d{1,10}: (?:realloc ${ADDRESS} ${ADDRESS} \d|thread_done 0x0)`],
];

/** These Android lines are also heapsim's, so they decide only if no line is heapsim's alone. */
const ANDROID_CALL = new RegExp(
  String.raw`^\d+: (?:malloc ${ADDRESS} \d+|(?:calloc|memalign) ${ADDRESS} \d+ \d+|free ${ADDRESS})(?: \d+ \d+)?$`,
);
const LAB_CALL = /^["']?[ar]["']?[\s,;]+["']?\w+["']?[\s,;]+["']?\d/i;
const LAB_HEADER = /^["']?\d[\d.,]*["']?[\s,;]*$|^\d+(?:[ \t]+\d+){1,3}$/;
const SAMPLE_LINES = 200;
const LONGEST_CALL = 1000;

const LOOKALIKES: [what: string, sign: RegExp, advice: string][] = [
  [
    'the report that mtrace(1) prints',
    /^(?:Memory not freed:|No memory leaks\.|- 0x[\da-f]+ (?:Free|Realloc) \d+ was never)/m,
    `Name the file that mtrace(1) read. ${HOW_TO_RECORD.mtrace}`,
  ],
  ['a valgrind log without any call to malloc', /^==[\d:. ]{1,32}== /m, HOW_TO_RECORD.valgrind],
  [
    "a profile from valgrind's massif or DHAT",
    /^time_unit: |"dhatFileVersion"/m,
    HOW_TO_RECORD.valgrind,
  ],
  [
    'a summary from ltrace -c or strace -c',
    /% time {1,9}seconds +usecs\/call/m,
    HOW_TO_RECORD.ltrace,
  ],
  [
    'an strace log of system calls',
    /\bexecve\("|\bbrk\(NULL\)|\+\+\+ exited with/,
    HOW_TO_RECORD.ltrace,
  ],
  [
    'the report that heaptrack prints',
    /^(?:MOST CALLS TO ALLOCATION FUNCTIONS|heaptrack output will be written)/m,
    `Name the .zst or .gz file that heaptrack wrote. ${HOW_TO_RECORD.heaptrack}`,
  ],
  ['C source code', /^#include ?[<"]/m, `Compile it. ${HOW_TO_RECORD.valgrind}`],
];

/** The tool whose log these lines are from, if any. */
export function detectLog(text: string): FormatName | undefined {
  // In heapsim's format, comments, labels and quoted thread names can hold any text.
  const uncommented = text.replace(/(?:^|[ \t])#.*|^mark .*|^".*": /gm, '');
  return LOGS.find(([, sign]) => new RegExp(sign, 'm').test(uncommented))?.[0];
}

/** The format that some whole lines are in, if they show it. `above` is the text before them. */
export function detect(text: string, above: string): FormatName | undefined {
  const log = detectLog(text);
  if (log || /^#include ?[<"]/m.test(text)) return log;

  const lines = linesOf(text);
  const sample = (sign: RegExp): string[] =>
    lines.filter((line) => sign.test(line)).slice(0, SAMPLE_LINES);
  const android = sample(ANDROID_CALL).length;
  const lab = sample(LAB_CALL).length;
  const own = sample(/alloc|memalign|^mark |: exit$/i).filter(isOwnCall).length;
  if (lab > own) {
    const before = [...linesOf(above), ...lines];
    const header = before.slice(
      0,
      before.findIndex((line) => LAB_CALL.test(line)),
    );
    return header.some((line) => LAB_HEADER.test(line)) ? 'rep' : 'script';
  }
  if (own > 0) return 'heapsim';
  return android > 0 ? 'android' : undefined;
}

/** Throws if the text is something that people take for a trace. */
export function refuseLookalike(name: string, text: string): void {
  const [what, , advice] = LOOKALIKES.find(([, sign]) => sign.test(text)) ?? [];
  if (what) throw new InputError(`${name}: this is ${what}, not a trace of allocations\n${advice}`);
}

function linesOf(text: string): string[] {
  return text
    .split(/\n+/)
    .map((line) => withoutComment(tidied(line.slice(0, LONGEST_CALL).trim())));
}

function isOwnCall(line: string): boolean {
  if (ANDROID_CALL.test(line)) return false;
  return !((isCSpelling(line) ? cCalls(line) : fieldCall(line)) instanceof Unreadable);
}
