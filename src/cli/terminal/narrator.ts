import { counted, hex } from '../../base/text.ts';
import type { Engine } from '../../engine/engine.ts';
import type { TextLog } from '../../engine/text-log.ts';
import { allocates, type Call, callText } from '../../engine/watcher.ts';
import { type Paint, shortened, WIDTH } from '../../report/terminal/text.ts';
import { drawHeap } from '../../report/terminal/textbook.ts';
import { layoutOf } from '../../watchers/layout.ts';
import { stdout, warn } from './streams.ts';

/** More would push the tables out of a terminal's reach. */
const MOST_TERMINAL_LINES = 200;
const MOST_DRAWINGS = 200;
const NEWLINE = 10;

/** Prints what happens during a replay: the DEBUG log, addresses, drawings of the heap. */
export class Narrator {
  private addresses = '';
  private linesLeft = MOST_TERMINAL_LINES;
  /** Whether the last thing printed still needs a blank line after it. */
  private isMidParagraph = false;

  constructor(
    private readonly engine: Engine,
    private readonly log: TextLog | undefined,
    private readonly paint: Paint,
  ) {}

  listAddresses(): void {
    this.engine.watchers.push({
      after: (call) => {
        if (allocates(call)) this.addresses += `${hex(call.address)}\n`;
      },
    });
  }

  /** A line that holds no call is drawn as the last call before it left the heap. */
  drawAt(moments: readonly (number | 'each')[]): void {
    const lines = [...new Set(moments.filter((moment) => moment !== 'each'))].toSorted(
      (a, b) => a - b,
    );
    let drawingsLeft = moments.includes('each') ? MOST_DRAWINGS : -1;
    let last = { line: 0, text: '', address: 0 };

    const draw = (line: number): void => {
      this.flush();
      this.endParagraph();
      const title = `After line ${line}${line === last.line ? `: ${last.text}` : ''}`;
      const picture = drawHeap(layoutOf(this.engine), last.address, this.paint);
      stdout.write(`${[this.paint.bold(shortened(title, WIDTH)), ...picture].join('\n')}\n\n`);
    };
    const after = (call: Call): void => {
      if (lines.length === 0 && drawingsLeft < 0) return;
      last = { line: call.line, text: callText(call), address: call.address || call.oldAddress };
      if (drawingsLeft > 0) draw(call.line);
      if (drawingsLeft-- === 0)
        warn(`--show each stops after ${MOST_DRAWINGS} calls; name later lines by number`);
    };
    this.engine.watchers.push({
      before: (call) => {
        while (lines[0] < call.line) draw(lines.shift()!);
      },
      after,
      finish: () => {
        if (lines.some((line) => line > last.line)) warn(`the last call is on line ${last.line}`);
        if (lines.length > 0) draw(last.line);
      },
    });
  }

  flush(): void {
    stdout.write(this.addresses);
    this.addresses = '';
    const lines = this.log?.take();
    if (!lines?.length) return;
    this.isMidParagraph = true;
    if (stdout.isTerminal) this.writeUpToLimit(lines);
    else stdout.write(lines);
  }

  close(): void {
    this.flush();
    this.endParagraph();
  }

  private endParagraph(): void {
    if (this.isMidParagraph) stdout.write('\n');
    this.isMidParagraph = false;
  }

  private writeUpToLimit(lines: Uint8Array): void {
    let end = 0;
    for (; end < lines.length && this.linesLeft > 0; this.linesLeft--)
      end = lines.indexOf(NEWLINE, end) + 1;
    stdout.write(lines.subarray(0, end));
    if (end === lines.length || !this.log) return;
    this.log.isMuted = true;
    const advice = `… cut after ${counted(MOST_TERMINAL_LINES, 'line')}. For all of the log, add "| less" or "> FILE".`;
    stdout.write(`${this.paint.dim(advice)}\n`);
  }
}
