// Control characters, and the marks that reorder text on a screen.
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

/** Spells out whatever a terminal would obey, so that text from a trace stays text. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    return code < 256 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
  });
}

/** Text from an input, fit for a message: printable, short and in quotes. */
export function quoted(text: string, longest = 60): string {
  return `"${printable(text.length > longest ? `${text.slice(0, longest - 3)}...` : text)}"`;
}

/** A name from source code in backticks. A phrase stays as it is. */
export function asCode(name: string): string {
  return name.includes(' ') ? name : `\`${name}\``;
}

/** A whole number with commas between its thousands, whatever the locale. */
export function grouped(value: number): string {
  return String(Math.round(value)).replace(/\B(?=(\d{3})+$)/g, ',');
}

/** `1 block`, `2 blocks`. */
export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${grouped(count)} ${count === 1 ? noun : plural}`;
}

/** `a`, `a and b`, `a, b and c`. */
export function listed(words: readonly string[], conjunction = 'and'): string {
  return [words.slice(0, -1).join(', '), words.at(-1)].filter(Boolean).join(` ${conjunction} `);
}

/** A command as one line that a reader can split into its words again. */
export function commandText(words: readonly string[]): string {
  const spell = (word: string): string =>
    /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
  return printable(words.map(spell).join(' '));
}

export function hex(address: number): string {
  return `0x${address.toString(16)}`;
}
