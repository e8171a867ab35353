import { grouped } from '../../../base/text.ts';
import { bytesText, percentText, secondsText } from '../../units.ts';
import { type Clump, clumpAt, unpackClumps } from './clumps.ts';
import type { PackedFrame, Run, Texts } from './data.ts';
import { one } from './dom.ts';
import { HeapPlot } from './heap-plot.ts';
import { freeShareOutside } from './shares.ts';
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
  private readonly bytes: BytesPlot;
  private readonly history: HistoryPlot;
  private readonly heap: HeapPlot;
  private frame: PackedFrame;
  private clumps: Clump[] = [];
  private chosen = -1;
  /** The call site that is lit, or -1. */
  private site = -1;

  constructor(
    readonly element: HTMLElement,
    readonly run: Run,
    private readonly texts: Texts,
    scrubTo: (ops: number) => void,
  ) {
    this.frame = run.frames[0];
    const canvas = (name: string): HTMLCanvasElement =>
      one(element, `canvas.${name}`, HTMLCanvasElement);
    this.bytes = new BytesPlot(canvas('bytes'), run);
    this.history = new HistoryPlot(canvas('history'), run);
    this.heap = new HeapPlot(canvas('heap'), run, texts.names);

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

  drawHistory(topBytes: number, site: number): void {
    this.site = site;
    this.bytes.draw(topBytes);
    this.history.draw(site);
  }

  /** Says which plots can be compared by eye with those of some other card. A card on its own says nothing. */
  labelScales(shared: { bytes: boolean; addresses: boolean } | undefined): void {
    const label = (name: string, isShared: boolean | undefined): void => {
      const tag = one(this.element, `.scale.of-${name}`, HTMLElement);
      tag.hidden = isShared === undefined;
      tag.textContent = `${isShared ? 'shared' : 'own'} scale`;
      tag.classList.toggle('own', !isShared);
    };
    label('bytes', shared?.bytes);
    label('history', shared?.addresses);
    label('heap', shared?.addresses);
  }

  /** Shows the last frame taken by then. */
  showMoment(ops: number): void {
    const { frames } = this.run;
    this.frame = frames.findLast((frame) => frame.ops <= ops) ?? frames[0];
    this.clumps = unpackClumps(this.frame);
    const { line, heapBytes, liveBytes, freeBytes } = this.frame;
    const caption = one(this.element, '.moment', HTMLElement);
    const share = (bytes: number): string => percentText(bytes / heapBytes);
    const overhead = share(heapBytes - liveBytes - freeBytes);
    const { isMeasured } = this.run;
    const parts = isMeasured
      ? `${share(liveBytes)} live, ${overhead} padding, ${share(freeBytes)} free or metadata`
      : `${share(liveBytes)} live, ${overhead} overhead, ${share(freeBytes)} free`;
    const size = bytesText(heapBytes);
    caption.textContent =
      heapBytes === 0
        ? `After line ${line}, nothing is mapped.`
        : `After line ${line}, ${isMeasured ? `${size} is resident` : `the heap has ${size}`}:\n${parts}.`;
    caption.title = `heap ${heapBytes}, live ${liveBytes}, free ${freeBytes} bytes`;
    for (const plot of [this.bytes, this.history]) plot.moveCursor(this.frame.ops);
    this.choose(-1);
  }

  private choose(clump: number): void {
    this.chosen = clump;
    this.heap.draw(this.frame, this.clumps, this.clumps[clump], this.site);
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
    const { clumps } = this;
    if (step === undefined || clumps.length === 0) return;
    event.preventDefault();
    this.choose(Math.min(Math.max(this.chosen + step, 0), clumps.length - 1));
    const [x, y] = this.heap.pointOf(clumps[this.chosen].offset);
    const { left, top } = this.heap.surface.canvas.getBoundingClientRect();
    showTip(clumpLines(clumps[this.chosen], this.texts), left + x, top + y);
  }

  private bytesLines(x: number): string[] {
    const point = this.bytes.pointAt(x);
    if (!point) return ['No call was made'];
    const [ops, heapBytes, liveBytes, overheadBytes, residentBytes, recordedBytes, seconds] = point;
    const { isFixed, isMeasured } = this.run;
    const isOneCall = this.run.timeline[0]?.[0] === 1;
    const when = isOneCall ? 'After' : 'Highest in the interval up to';
    return [
      `${when} call ${grouped(ops)}${seconds ? `, at ${secondsText(seconds)}` : ''}`,
      ...(recordedBytes ? [`measured in the recording ${grouped(recordedBytes)} bytes`] : []),
      ...(isMeasured ? [] : [`heap ${grouped(heapBytes)} bytes`]),
      ...(isFixed
        ? []
        : [`${isMeasured ? 'measured' : 'modelled'} resident ${grouped(residentBytes)} bytes`]),
      `live ${grouped(liveBytes)} bytes`,
      isOneCall
        ? `overhead ${grouped(overheadBytes)} bytes`
        : `overhead then about ${bytesText(overheadBytes)}`,
    ];
  }

  private historyLines(x: number, y: number): string[] {
    const frame = this.history.frameAt(x);
    const offset = this.history.offsetAt(y);
    const clumps = unpackClumps(frame);
    const clump = clumpAt(clumps, offset, REACH * this.history.bytesPerPixel);
    const lines =
      clump < 0
        ? [spaceText(this.run, frame, clumps, offset)]
        : clumpLines(clumps[clump], this.texts);
    return [`After line ${frame.line}`, ...lines];
  }

  private heapLines(x: number, y: number): string[] {
    const { frame, clumps } = this;
    const offset = this.heap.offsetAt(x, y);
    const clump = clumpAt(clumps, offset, REACH * this.heap.bytesPerPixel);
    if (clump !== this.chosen) this.choose(clump);
    return clump < 0
      ? [spaceText(this.run, frame, clumps, offset)]
      : clumpLines(clumps[clump], this.texts);
  }
}

/** What lies at an offset that is in no live block. */
function spaceText(run: Run, frame: PackedFrame, clumps: readonly Clump[], offset: number): string {
  const range = frame.mapped.find(([start, length]) => offset >= start && offset < start + length);
  if (run.isMeasured) return range ? 'free or metadata' : 'not resident';
  if (!range) return 'not mapped';
  const [, length, mappedBytes] = range;
  const metadata = 1 - freeShareOutside(clumps, frame);
  return [
    'free',
    ...(mappedBytes < length ? ['or a narrow gap that is not mapped'] : []),
    ...(metadata > 0 ? [`or metadata, which is ${percentText(metadata)} of all such space`] : []),
  ].join(', ');
}
