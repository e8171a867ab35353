import { execFileSync, spawnSync } from 'node:child_process';
import { closeSync, existsSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { median } from '../src/base/statistics.ts';
import { machineSection } from '../src/report/chart/ascii-report.ts';
import type { Section } from '../src/report/document.ts';
import { markdownText } from '../src/report/render/markdown.ts';

export type Command = string[];

const folder = mkdtempSync(join(tmpdir(), 'heapsim-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
process.on('SIGINT', () => process.exit(130));

// These make every Node process start slowly, which would flatter heapsim beside `node -e 0`.
delete process.env.NODE_EXTRA_CA_CERTS;
delete process.env.NODE_OPTIONS;

/** The path of a scratch file, which `make` fills the first time that it is asked for. */
export function cached(name: string, make: (path: string) => void): string {
  const path = join(folder, name);
  if (!existsSync(path)) make(path);
  return path;
}

export function compiled(name: string, source = `test/reference/${name}.c`): string {
  const compiler = source.endsWith('.cpp') ? 'c++' : 'cc';
  return cached(name, (path) => execFileSync(compiler, ['-O2', '-pthread', '-o', path, source]));
}

export function tracegen(...args: (string | number)[]): string {
  return cached(`${args.join('-')}.txt`, (path) =>
    timeOnce([compiled('tracegen'), ...args.map(String)], path),
  );
}

export function heapsim(...args: string[]): Command {
  return [process.execPath, 'bin/heapsim.js', ...args];
}

export function toJson(trace: string, policy = 'first-fit'): Command {
  return heapsim('replay', trace, '--policy', policy, '--format', 'json');
}

export function refalloc(policy: string, trace: string, ...flags: string[]): Command {
  return [compiled('refalloc'), policy, trace, ...flags];
}

export function outputOf([program, ...args]: Command): string {
  return execFileSync(program, args, {
    encoding: 'utf8',
    maxBuffer: 2 ** 30,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
}

/** Seconds from start to exit, with stdout going to a file. */
export function timeOnce([program, ...args]: Command, output = join(folder, 'output')): number {
  const file = openSync(output, 'w');
  const start = performance.now();
  const { status, stderr } = spawnSync(program, args, { stdio: ['ignore', file, 'pipe'] });
  const seconds = (performance.now() - start) / 1000;
  closeSync(file);
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} failed: ${String(stderr)}`);
  return seconds;
}

/** A command is not run again once it has used this much time. */
const MOST_SECONDS = 30;

/** Median seconds of each command. They take turns, so that a busy spell slows them all alike. */
export function medians(commands: Command[], runs = 5): number[] {
  const times = commands.map((): number[] => []);
  for (let run = 0; run < runs; run++) {
    commands.forEach((command, at) => {
      const spent = times[at].reduce((sum, seconds) => sum + seconds, 0);
      if (spent < MOST_SECONDS) times[at].push(timeOnce(command));
    });
  }
  return times.map(median);
}

/** The first `textColumns` are words, and the rest figures. */
export function print(title: string, headings: string[], rows: string[][], textColumns = 1): void {
  const columns = headings.map((heading, at) => ({ heading, isText: at < textColumns }));
  printSection({ title, table: { columns, rows } });
}

export function printMachine(): void {
  printSection(machineSection());
}

function printSection(section: Section): void {
  console.log(markdownText([section]));
}
