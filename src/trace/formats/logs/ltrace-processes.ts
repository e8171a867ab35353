import type { Chunk } from '../../input/lines.ts';
import { Scanner, SPACE } from '../parts/scanner.ts';
import { ProcessFinder } from './process-finder.ts';

const NEW_PROCESS = /^.{0,200}?(?:\bv?fork\b.{0,200}= (\d+)|--- Called exec)/;

/** Passes `812` or `[pid 812]`, and gives the id, or 0 if there is none. */
export function readId(line: Scanner): number {
  const start = line.at;
  const isBracketed = line.takeText('[pid');
  if (isBracketed) line.skipSpaces();
  const id = line.decimal();
  if (id >= 0 && id < 2 ** 32 && (isBracketed ? line.takeText(']') : line.take(SPACE))) return id;
  line.at = start;
  return 0;
}

/**
 * ltrace gives threads and processes the same kind of id. One that a fork returned or that ran exec
 * is a process, and any other is a thread of the first. Work is counted in bytes of log.
 */
export class LtraceProcessFinder extends ProcessFinder {
  private readonly line = new Scanner();
  private readonly children = new Set<number>();
  private firstId = 0;

  read(chunk: Chunk): void {
    const { line, children } = this;
    const { bytes } = chunk;
    const hasForks = bytes.includes('fork') || bytes.includes('Called exec');
    if (!hasForks && children.size === 0 && this.firstId !== 0)
      return this.count(this.firstId, bytes.length);

    for (line.load(chunk); line.hasLine(); line.nextLine()) {
      const id = readId(line);
      if (this.firstId === 0 && id !== 0 && line.text().includes('(')) this.firstId = id;
      if (hasForks) this.findChild(line.text(), id);
      line.at = line.end();
      this.count(id, line.at + 1 - line.start);
    }
  }

  protected override processOf(id: number): number {
    return this.children.size > 0 && this.children.has(id) ? id : this.firstId;
  }

  private findChild(text: string, id: number): void {
    const match = /fork|Called exec/.test(text) ? NEW_PROCESS.exec(text) : null;
    const child = match ? Number(match.at(1) ?? 0) || id : 0;
    if (child > 0) this.children.add(child);
  }
}
