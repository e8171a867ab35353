// A trace that starts as those do that heapsim writes. It needs no layout to be worked out.

import type { BatchBuilder } from '../../builder.ts';
import type { Chunk } from '../../input/lines.ts';
import type { Reader, ReaderSettings } from '../format.ts';
import { NamedBlocks } from '../parts/named-blocks.ts';
import { Scanner } from '../parts/scanner.ts';
import { readAnnotation } from './annotated.ts';
import { PlainLines } from './plain-lines.ts';

const THREAD = String.raw`(?:T\d+|[a-zA-Z][\w.-]*:|".*":)`;
const ID = String.raw`(\d+|[a-z]\w*)`;
const ALLOCATION = new RegExp(
  String.raw`^${THREAD} (?:(?:malloc|realloc) ${ID}|(?:calloc|memalign) ${ID} \d+) \d+(?: #@\d+)?$`,
);
const OTHER_LINE = new RegExp(String.raw`^(?:#.*|mark .*|reset|${THREAD} (?:free \w+|exit)|)$`);
const RECORDING = /^(?:# Recorded by heapsim: .*\n)?#@ (?:glibc|cores|frame) /;
const BYTES_JUDGED = 4096;

/** Ids that are words, or that mostly count up from 0 or 1, cannot be sizes. */
export function isAsWritten(head: string): boolean {
  const ids: number[] = [];
  for (const line of head.slice(0, BYTES_JUDGED).split('\n').slice(0, -1)) {
    const found = ALLOCATION.exec(line);
    if (found) ids.push(Number(found[1] ?? found[2]) || 0);
    else if (!OTHER_LINE.test(line)) return false;
  }
  // A recording may open with more annotations than are judged.
  if (ids.length === 0) return RECORDING.test(head) && head.length >= BYTES_JUDGED;
  return ids[0] <= 1 && ids.filter((id, at) => id > at + 1).length <= ids.length / 2;
}

/** Most such traces have only the commonest lines, so the full reader is loaded only at need. */
export class WrittenReader implements Reader {
  private readonly blocks: NamedBlocks;
  private readonly plain: PlainLines;
  private readonly line = new Scanner();
  private full: Reader | undefined;

  constructor(
    private readonly out: BatchBuilder,
    private readonly settings: ReaderSettings,
  ) {
    this.blocks = new NamedBlocks(out, settings.lenient);
    this.plain = new PlainLines(out, this.blocks);
  }

  read(chunk: Chunk): void | Promise<void> {
    if (this.full) return this.full.read(chunk);
    const { line, out } = this;
    for (line.load(chunk); ; line.nextLine()) {
      line.moveTo(this.plain.read(chunk.bytes, line.start));
      if (!line.hasLine()) return;
      const text = line.text();
      const [isKnown, label] = /^(?:mark (\w[\w ]*)|#(?!.*heapsim-format).*|)$/.exec(text) ?? [];
      if (isKnown === undefined)
        return this.handOver({ ...chunk, bytes: chunk.bytes.subarray(line.start) });
      out.line++;
      if (label) out.mark(label);
      else readAnnotation(text, out, this.blocks);
    }
  }

  finish(): void {
    this.full?.finish?.();
  }

  private async handOver(rest: Chunk): Promise<void> {
    const { PrintedReader, writtenPlan } = await import('../printed/index.ts');
    this.full = new PrintedReader(this.out, this.settings, writtenPlan(), undefined, this.blocks);
    return this.full.read(rest);
  }
}
