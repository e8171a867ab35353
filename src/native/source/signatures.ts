/** A function's definition, as far as a caller must know it. Each part is C text. */
export interface Signature {
  returns: string;
  parameters: string[];
}

const ATTRIBUTE = /__attribute__\s*\(\((?:[^()]|\([^()]*\))*\)\)/g;

/** Looks in preprocessed source. Symbols have no types, and debug information is far harder to read. */
export function signatureIn(source: string, name: string): Signature | undefined {
  if (!/^\w+$/.test(name)) return undefined;
  const text = source.replace(ATTRIBUTE, '');
  const match = RegExp(`\\b${name}\\s*\\(([^(){};]*)\\)\\s*(?:noexcept\\s*)?\\{`).exec(text);
  if (!match) return undefined;
  const start = Math.max(text.lastIndexOf(';', match.index), text.lastIndexOf('}', match.index));
  return {
    returns: text.slice(start + 1, match.index).trim(),
    parameters: match[1]
      .split(',')
      .map((parameter) => parameter.trim())
      .filter((parameter) => parameter !== '' && parameter !== 'void'),
  };
}

/** Whether a function takes `count` arguments, and then at most the caller's file and line. */
export function takesJust(count: number, { parameters }: Signature): boolean {
  const extra = parameters.slice(count);
  const isCaller = extra.length === 2 && /\bchar\b/.test(extra[0]) && !extra[1].includes('*');
  return parameters.length === count || isCaller;
}
