// The variables of a Makefile, as far as they can be known without running anything.

/** Stands for what only make could work out, such as the output of a program. */
export const UNKNOWN = '\0';

const ASSIGNMENT = /^\s*(?:(?:export|override)\s+)*([\w.-]+)\s*(:{1,3}|[?+!])?=\s*(.*)$/;
/** Variables can refer to each other in a circle, or double in length with each line. */
const MOST_REFERENCES = 500;
const LONGEST_VALUE = 100_000;

/** Paths stay relative to the Makefile's folder, whose own name may hold spaces. */
const FUNCTIONS: Partial<Record<string, (text: string) => string>> = {
  addprefix: (text) => eachWord(text, (prefix, word) => prefix + word),
  addsuffix: (text) => eachWord(text, (suffix, word) => word + suffix),
  abspath: (text) => text,
  realpath: (text) => text,
  strip: (text) => text.trim(),
  shell: (text) => (text.trim() === 'pwd' ? '.' : UNKNOWN),
};

export class MakeVariables {
  private readonly values = new Map(
    Object.entries({ CC: 'cc', CXX: 'c++', CURDIR: '.', PWD: '.' }),
  );
  private referencesLeft = 0;

  /** Returns whether the line was an assignment. */
  assign(line: string): boolean {
    const match = ASSIGNMENT.exec(line);
    if (!match) return false;
    const [, name, operator = '', text] = match;
    const old = this.values.get(name);
    if (operator === '!') this.values.set(name, UNKNOWN);
    else if (operator === '?') this.values.set(name, old ?? text);
    else if (operator === '+') this.values.set(name, `${old ?? ''} ${text}`);
    else this.values.set(name, operator === '' ? text : this.expand(text));
    return true;
  }

  expand(text: string): string {
    this.referencesLeft = MOST_REFERENCES;
    return this.substitute(text);
  }

  private substitute(text: string): string {
    let [result, from] = ['', 0];
    for (let at = text.indexOf('$'); at >= 0; at = text.indexOf('$', from)) {
      const end = endOfReference(text, at + 1);
      const reference = text.slice(at + 1, end).replace(/^[({](.*)[)}]$/s, '$1');
      result += text.slice(from, at) + this.resolve(reference);
      from = end;
      if (result.length > LONGEST_VALUE) return UNKNOWN;
    }
    return result + text.slice(from);
  }

  private resolve(reference: string): string {
    if (this.referencesLeft-- <= 0) return UNKNOWN;
    const inner = this.substitute(reference);
    if (/^[\w.-]+$/.test(inner)) return this.substitute(this.values.get(inner) ?? '');
    const [, name = '', text = ''] = /^([a-z]+)\s+(.*)$/s.exec(inner) ?? [];
    return Object.hasOwn(FUNCTIONS, name) ? FUNCTIONS[name]!(text) : UNKNOWN;
  }
}

/** A reference is one character, or anything in brackets. */
function endOfReference(text: string, start: number): number {
  let depth = 0;
  for (let at = start; at < text.length; at++) {
    if ('({'.includes(text[at])) depth++;
    else if (')}'.includes(text[at])) depth--;
    if (depth <= 0) return at + 1;
  }
  return text.length;
}

function eachWord(text: string, change: (argument: string, word: string) => string): string {
  const [argument, ...rest] = text.split(',');
  const words = rest.join(',').match(/\S+/g) ?? [];
  if (words.length * argument.length > LONGEST_VALUE) return UNKNOWN;
  return words.map((word) => change(argument, word)).join(' ');
}
