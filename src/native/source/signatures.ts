/** A function's definition, as far as a caller must know it. Each part is C text. */
export interface Signature {
  returns: string;
  parameters: string[];
}

const ATTRIBUTE = /__attribute__\s*\(\((?:[^()]|\([^()]*\))*\)\)/g;
const QUALIFIER = /\b_*(const|volatile|restrict|register|extern|inline)_*\b|"C"\s*\{?/g;

/** Looks in preprocessed source. Symbols have no types, and debug information is far harder to read. */
export function signatureIn(source: string, name: string): Signature | undefined {
  return /^\w+$/.test(name) ? definitionsIn(source, name).at(0)?.[1] : undefined;
}

/** Each function whose name fits a pattern. The likes of `if (done) {` count too. */
export function definitionsIn(source: string, name = '\\w+'): [string, Signature][] {
  const text = source.replace(ATTRIBUTE, '');
  const pattern = RegExp(`\\b(${name})\\s*\\(([^(){};]*)\\)\\s*(?:noexcept\\s*)?\\{`, 'g');
  return Array.from(text.matchAll(pattern), (match) => {
    let start = match.index;
    while (start > 0 && !';}'.includes(text[start - 1])) start--;
    const parameters = match[2]
      .split(',')
      .map((parameter) => parameter.trim())
      .filter((parameter) => parameter !== '' && parameter !== 'void');
    return [match[1], { returns: text.slice(start, match.index).trim(), parameters }];
  });
}

/** Whether a function takes `count` arguments, and then at most the caller's file and line. */
export function takesJust(count: number, { parameters }: Signature): boolean {
  const extra = parameters.slice(count);
  const isCaller = extra.length === 2 && /\bchar\b/.test(extra[0]) && !extra[1].includes('*');
  return parameters.length === count || isCaller;
}

/** Whether a function takes a handle, `count` arguments, and then at most a flag. */
export function takesHandle(handle: string, count: number, signature: Signature): boolean {
  const extra = signature.parameters.slice(count + 1);
  const hasFlag = extra.length === 1 && /\b(_Bool|bool)\b/.test(extra[0]);
  return firstType(signature) === handle && (signature.parameters.length === count + 1 || hasFlag);
}

/** The type of a function's first argument, spelt as `plainType` does. */
export function firstType({ parameters }: Signature): string | undefined {
  return parameters.length > 0 ? plainType(parameters[0].replace(/\w+$/, '')) : undefined;
}

/** One spelling for the ways to write a type. */
export function plainType(text: string): string {
  return text.replace(QUALIFIER, '').replaceAll(/\s/g, '');
}
