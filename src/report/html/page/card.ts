import { grouped } from '../../../base/text.ts';
import { bytesText, percentText } from '../../units.ts';
import type { Frame, Run, TraceData } from './data.ts';
import { one } from './dom.ts';
import { HeapPlot } from './heap-plot.ts';
import { clumpAt } from './surface.ts';
import { BytesPlot, HistoryPlot } from './time-plots.ts';
import { clumpLines, hideTip, showTip } from './tip.ts';

/** How many pixels a pointer may miss a block by. */
const REACH = 2;
const KEY_STEPS: Partial<Record<string, number>> = {
  ArrowRight: 1,
  ArrowLeft: -1,
  ArrowDown: 10,
  ArrowUp: -10,
  End: Infinity,
  Home: -Infinity,
};

/** One policy's three plots. */
export class Card {
  readonly element: HTMLElement;
  readonly run: Run;
  private readonly threads: TraceData['threads'];
  private readonly bytes: BytesPlot;
  private readonly history: HistoryPlot;
  private readonly heap: HeapPlot;
  private frame: Frame;
  private chosen = -1;

  constructor(
    element: HTMLElement,
    run: Run,
    threads: TraceData['threads'],
    scrubTo: (ops: number) => void,
  ) {
    this.element = element;
    this.run = run;
    this.threads = threads;
    this.frame = run.frames[0];
    const canvas = (name: string): HTMLCanvasElement =>
      one(element, `canvas.${name}`, HTMLCanvasElement);
    this.bytes = new BytesPlot(canvas('bytes'), run);
    this.history = new HistoryPlot(canvas('history'), run);
    this.heap = new HeapPlot(canvas('heap'), run);

    this.explain(canvas('bytes'), (x) => this.bytesLines(x));
    this.explain(canvas('history'), (x, y) => this.historyLines(x, y));
    this.explain(canvas('heap'), (x, y) => this.heapLines(x, y));
    for (const plot of [this.bytes, this.history]) {
      for (const type of ['pointerdown', 'pointermove'] as const) {
        plot.surface.canvas.addEventListener(type, ({ buttons, offsetX }) => {
          if (buttons === 1) scrubTo(plot.opsAt(offsetX));
        });
      }
    }
    canvas('heap').addEventListener('keydown', (event) => this.step(event));
    canvas('heap').addEventListener('blur', () => this.letGo());
  }

  drawHistory(topBytes: number): void {
    this.bytes.draw(topBytes);
    this.history.draw();
  }

  /** Shows the last frame taken by then. */
  showMoment(ops: number): void {
    const { frames } = this.run;
    this.frame = frames.findLast((frame) => frame.ops <= ops) ?? frames[0];
    const { line, heapBytes, liveBytes, freeBytes } = this.frame;
    const caption = one(this.element, '.moment', HTMLElement);
    const free = percentText(heapBytes && freeBytes / heapBytes);
    caption.textContent = `After line ${line}: heap ${bytesText(heapBytes)}, live ${bytesText(liveBytes)}, ${free} free`;
    caption.title = `heap ${heapBytes}, live ${liveBytes}, free ${freeBytes} bytes`;
    for (const plot of [this.bytes, this.history]) plot.moveCursor(this.frame.ops);
    this.choose(-1);
  }

  private choose(clump: number): void {
    this.chosen = clump;
    this.heap.draw(this.frame, clump);
  }

  private letGo(): void {
    hideTip();
    if (this.chosen >= 0) this.choose(-1);
  }

  private explain(canvas: HTMLCanvasElement, linesAt: (x: number, y: number) => string[]): void {
    canvas.addEventListener('pointermove', ({ offsetX, offsetY, clientX, clientY }) => {
      showTip(linesAt(offsetX, offsetY), clientX, clientY);
    });
    canvas.addEventListener('pointerleave', () => this.letGo());
  }

  private step(event: KeyboardEvent): void {
    if (event.key === 'Escape') this.letGo();
    const step = KEY_STEPS[event.key];
    const { clumps } = this.frame;
    if (step === undefined || clumps.length === 0) return;
    event.preventDefault();
    this.choose(Math.min(Math.max(this.chosen + step, 0), clumps.length - 1));
    const [x, y] = this.heap.pointOf(clumps[this.chosen][0]);
    const { left, top } = this.heap.surface.canvas.getBoundingClientRect();
    showTip(clumpLines(clumps[this.chosen], this.threads), left + x, top + y);
  }

  private bytesLines(x: number): string[] {
    const [ops, heapBytes, liveBytes] = this.bytes.pointAt(x) ?? [0, 0, 0];
    const when = this.run.timeline[0][0] === 1 ? 'After' : 'Highest in the interval up to';
    return [
      `${when} call ${grouped(ops)}`,
      `heap ${grouped(heapBytes)} bytes`,
      `live ${grouped(liveBytes)} bytes`,
    ];
  }

  private historyLines(x: number, y: number): string[] {
    const frame = this.history.frameAt(x);
    const offset = this.history.offsetAt(y);
    const clump = clumpAt(frame, offset, REACH * this.history.bytesPerPixel);
    return [`After line ${frame.line}`, ...this.placeLines(frame, offset, clump)];
  }

  private heapLines(x: number, y: number): string[] {
    const offset = this.heap.offsetAt(x, y);
    this.choose(clumpAt(this.frame, offset, REACH * this.heap.bytesPerPixel));
    return this.placeLines(this.frame, offset, this.chosen);
  }

  private placeLines(frame: Frame, offset: number, clump: number): string[] {
    if (clump >= 0) return clumpLines(frame.clumps[clump], this.threads);
    const isMapped = frame.mapped.some(
      ([start, length]) => offset >= start && offset < start + length,
    );
    return [isMapped ? 'mapped, not live' : 'not mapped'];
  }
}
