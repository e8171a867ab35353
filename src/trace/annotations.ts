// What a trace knows beside its calls. In heapsim's format each annotation is a comment that starts
// with `#@ `, so a reader that knows nothing of them still reads the calls.

/** A place in a program's code. What is not known is null. These are keys of the JSON output. */
export interface Frame {
  function: string | null;
  file: string | null;
  line: number | null;
  /** The path of the program or library, and the address in it that addr2line takes. */
  module: string | null;
  offset: number | null;
}

export const FACT_NAMES = [
  'glibc',
  'libc',
  'cores',
  'affinity',
  'page_size',
  'allocator',
  'background_thread',
  'hugepages',
] as const;
export type FactName = (typeof FACT_NAMES)[number];

export type Annotation =
  | { kind: 'fact'; name: FactName; value: string }
  | { kind: 'env'; name: string; value: string }
  /** `name` is a constant of malloc.h, such as M_TOP_PAD. */
  | { kind: 'mallopt'; name: string; value: number }
  | { kind: 'malloc_trim'; pad: number }
  /** Measured: the process's anonymous resident memory. */
  | { kind: 'resident'; bytes: number }
  /** The program's clock from here on, counted from its start. */
  | { kind: 'time'; milliseconds: number }
  /** A request that returned null. `resized` is a realloc's block, and 0 stands for none. */
  | { kind: 'failed'; size: number; alignment: number; resized: number }
  /** Further frames with the same id are the functions into which the first was inlined. */
  | { kind: 'frame'; id: number; frame: Frame }
  /** The ids of its frames, the innermost first. They stay text until needed, which few ever are. */
  | { kind: 'stack'; id: number; frames: string }
  /** Comes before the first call, and says that the calls of the threads are interleaved. */
  | { kind: 'schedule' }
  /** The thread that the line before it set going is switched out at this step. */
  | { kind: 'pause'; step: number }
  | { kind: 'resume'; thread: string };

/** As in glibc's malloc.h. */
export const MALLOPT_PARAMETERS: Readonly<Record<string, number>> = {
  M_MXFAST: 1,
  M_TRIM_THRESHOLD: -1,
  M_TOP_PAD: -2,
  M_MMAP_THRESHOLD: -3,
  M_MMAP_MAX: -4,
  M_CHECK_ACTION: -5,
  M_PERTURB: -6,
  M_ARENA_TEST: -7,
  M_ARENA_MAX: -8,
};

export const ANNOTATION_START = '#@ ';
/** The stack of a call that has none. */
export const NO_STACK = 0;
/** A stack is cut off after so many frames. */
export const MOST_FRAMES = 32;
export const UNKNOWN_FRAME: Readonly<Frame> = {
  function: null,
  file: null,
  line: null,
  module: null,
  offset: null,
};

const FORMS: Record<string, RegExp> = {
  glibc: /^\d{1,3}\.\d{1,3}$/,
  libc: /^musl$/,
  cores: /^[1-9]\d{0,4}$/,
  affinity: /^[1-9]\d{0,4}$/,
  page_size: /^[1-9]\d{2,8}$/,
  background_thread: /^true$/,
  allocator: /^".*"$/,
  hugepages: /^always$/,
  env: /^(\w+) (".*")$/,
  mallopt: new RegExp(`^(${Object.keys(MALLOPT_PARAMETERS).join('|')}) (-?\\d{1,10})$`),
  malloc_trim: /^\d{1,15}$/,
  resident: /^\d{1,15}$/,
  time: /^\d{1,9}(?:\.\d{1,9})?$/,
  failed: /^([1-9]\d{0,12})(?: alignment (\d{1,10})| resizing (\d{1,9}))?(?: #@\d+)?$/,
  frame: /^(\d{1,9}) (\{.*\})$/,
  stack: /^([1-9]\d{0,8}) (\d[\d ]*)$/,
  schedule: /^$/,
  pause: /^[1-9]\d{0,8}$/,
  resume: /^(?:T(\d{1,15})|([\w.-]+))$/,
};

/** Whether the text after `#@ ` starts like an annotation. If not, it is an ordinary comment. */
export function isAnnotation(text: string): boolean {
  return Object.hasOwn(FORMS, text.split(' ', 1)[0]);
}

/** Reads the text after `#@ `. Undefined if it is not well formed. */
export function parseAnnotation(text: string): Annotation | undefined {
  const [kind] = text.split(' ', 1);
  const found = isAnnotation(text) && FORMS[kind].exec(text.slice(kind.length + 1));
  if (!found) return undefined;
  const [whole, first, second, third] = found;
  try {
    if (kind === 'env') return { kind, name: first, value: JSON.parse(second) as string };
    if (kind === 'mallopt') return { kind, name: first, value: Number(second) };
    if (kind === 'malloc_trim') return { kind, pad: Number(whole) };
    if (kind === 'resident') return { kind, bytes: Number(whole) };
    if (kind === 'time') return { kind, milliseconds: Math.round(1000 * Number(whole)) };
    if (kind === 'failed')
      return {
        kind,
        size: Number(first),
        alignment: Number(second || 0),
        resized: Number(third || 0),
      };
    if (kind === 'frame') return { kind, id: Number(first), frame: frameOf(second) };
    if (kind === 'stack') return { kind, id: Number(first), frames: second };
    if (kind === 'schedule') return { kind };
    if (kind === 'pause') return { kind, step: Number(whole) };
    if (kind === 'resume') return { kind, thread: first || second };
    const value = kind === 'allocator' ? (JSON.parse(whole) as string) : whole;
    return { kind: 'fact', name: kind as FactName, value };
  } catch {
    return undefined;
  }
}

/** The text after `#@ `. */
export function annotationText(annotation: Annotation): string {
  const { kind } = annotation;
  if (kind === 'env') return `env ${annotation.name} ${asciiJson(annotation.value)}`;
  if (kind === 'mallopt') return `mallopt ${annotation.name} ${annotation.value}`;
  if (kind === 'malloc_trim') return `malloc_trim ${annotation.pad}`;
  if (kind === 'resident') return `resident ${annotation.bytes}`;
  if (kind === 'time') return `time ${(annotation.milliseconds / 1000).toFixed(3)}`;
  if (kind === 'stack') return `stack ${annotation.id} ${annotation.frames}`;
  if (kind === 'schedule') return kind;
  if (kind === 'pause') return `pause ${annotation.step}`;
  if (kind === 'resume') return `resume ${threadText(annotation.thread)}`;
  if (kind === 'failed') {
    const { size, alignment, resized } = annotation;
    const detail = resized ? ` resizing ${resized}` : alignment ? ` alignment ${alignment}` : '';
    return `failed ${size}${detail}`;
  }
  if (kind === 'frame') {
    const known = Object.entries(annotation.frame).filter(([, value]) => value !== null);
    return `frame ${annotation.id} ${asciiJson(Object.fromEntries(known))}`;
  }
  const { name, value } = annotation;
  return `${name} ${name === 'allocator' ? asciiJson(value) : value}`;
}

/** A thread as a trace writes it, from its name. */
export function threadText(name: string): string {
  return /^\d+$/.test(name) ? `T${name}` : name;
}

function frameOf(json: string): Frame {
  const given = JSON.parse(json) as Record<string, unknown>;
  const text = (key: string): string | null => (typeof given[key] === 'string' ? given[key] : null);
  const count = (key: string): number | null =>
    Number.isSafeInteger(given[key]) && Number(given[key]) >= 0 ? Number(given[key]) : null;
  return {
    function: text('function'),
    file: text('file'),
    line: count('line'),
    module: text('module'),
    offset: count('offset'),
  };
}

/** In ASCII, so that neither a terminal nor a change of encoding can make anything else of it. */
function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
