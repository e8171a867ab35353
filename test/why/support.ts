import { expect } from 'vitest';
import { heapsim } from '../support/run.ts';

export const MiB = 2 ** 20;

interface Cure {
  kind: string;
  site: { frames: { function: string }[] } | null;
}

interface Finding extends Cure {
  moment: 'peak' | 'end';
  savesBytes: number;
  memory: string;
  environment: Record<string, string>;
  together: Cure[];
}

interface Report {
  findings: Finding[];
  rss: Record<string, unknown>;
  [key: string]: unknown;
}

/** The JSON of `why`, without the other allocators. */
export function why(args: string[]): Report {
  const { status, stdout } = heapsim(['why', '--no-measure', '--format', 'json', ...args]);
  expect(status).toBe(0);
  return JSON.parse(stdout);
}

/** `leak lose`, or `trim` for a finding with no site. */
export const nameOf = (cure: Cure): string =>
  [cure.kind, cure.site?.frames[0].function].filter(Boolean).join(' ');

export const findingOf = (report: Report, name: string) =>
  report.findings.find((finding) => nameOf(finding) === name)!;

/** Writes a trace as a program would run. A stack is its functions, the innermost first. */
export class Program {
  readonly lines: string[] = [];
  private readonly frames = new Map<string, number>();
  private readonly stacks = new Map<string, number>();
  private blocks = 0;

  /** A frame is `name` or `name:line`. */
  malloc(size: number, ...stack: string[]) {
    this.lines.push(`malloc ${++this.blocks} ${size}${this.stackOf(stack)}`);
    return this.blocks;
  }

  realloc(block: number, size: number, ...stack: string[]) {
    this.lines.push(`realloc ${block} ${size}${this.stackOf(stack)}`);
  }

  free(...blocks: (number | undefined)[]) {
    for (const block of blocks) if (block) this.lines.push(`free ${block}`);
  }

  /** Serves requests, each with a block that it frees, and with whatever `each` does. */
  serve(requests: number, each = (_request: number): unknown => 0) {
    for (let request = 0; request < requests; request++) {
      const block = this.malloc(100, 'serve');
      each(request);
      this.free(block);
    }
  }

  many(count: number, size: number, ...stack: string[]) {
    return Array.from({ length: count }, () => this.malloc(size, ...stack));
  }

  clock(seconds: number) {
    this.lines.push(`#@ time ${seconds.toFixed(3)}`);
  }

  get text() {
    return `${this.lines.join('\n')}\n`;
  }

  private stackOf(frames: string[]) {
    if (frames.length === 0) return '';
    const ids = frames.map((frame) => this.frameOf(frame)).join(' ');
    if (!this.stacks.has(ids)) {
      this.stacks.set(ids, this.stacks.size + 1);
      this.lines.push(`#@ stack ${this.stacks.size} ${ids}`);
    }
    return ` #@${this.stacks.get(ids)}`;
  }

  private frameOf(frame: string) {
    if (!this.frames.has(frame)) {
      this.frames.set(frame, this.frames.size + 1);
      const [, name, line = 1] = /^(.*?)(?::(\d+))?$/s.exec(frame)!;
      const fields = { function: name, file: 'app.c', line: Number(line) };
      this.lines.push(`#@ frame ${this.frames.size} ${JSON.stringify(fields)}`);
    }
    return this.frames.get(frame)!;
  }
}

export function textOf(run: (program: Program) => unknown) {
  const program = new Program();
  run(program);
  return program.text;
}

/** A table of 6 MB, and 2,000 requests that each lose 2,000 bytes, in 4 seconds. */
export function leakyService(program: Program, lostBytes = 2000) {
  program.lines.push('#@ glibc 2.36');
  program.many(100, 60_000, 'load:3', 'main:20');
  program.serve(2000, (request) => {
    program.clock(request / 500);
    if (lostBytes > 0) program.malloc(lostBytes, 'xmalloc', 'lose:9', 'main:21');
  });
}
