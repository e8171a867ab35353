// The two plots whose x is time, counted in calls.

import { bytesText, countText, secondsText } from '../../units.ts';
import { litParts } from './clumps.ts';
import type { PackedFrame, Point, Run } from './data.ts';
import { KINDS, sharesOf } from './shares.ts';
import { type Colour, Surface } from './surface.ts';

const LEFT = 58;
const TOP = 7;
const BOTTOM = 18;
/** Pixels between the labels of the clock. */
const TICK_SPACING = 110;
/** A pixel with any live byte is drawn as at least this live, so that a lone block shows. */
const LEAST_LIVE = 0.12;
const LEAST_LIT = 0.25;

/** A plot with axes, and a cursor at the chosen moment. */
abstract class TimePlot {
  readonly surface: Surface;
  private readonly calls: number;
  private readonly cursor = document.createElement('div');

  constructor(
    canvas: HTMLCanvasElement,
    protected readonly run: Run,
  ) {
    this.surface = new Surface(canvas);
    this.calls = run.frames[run.frames.length - 1].ops;
    this.cursor.className = 'cursor';
    canvas.after(this.cursor);
  }

  /** The call under a point of the canvas. */
  opsAt(x: number): number {
    const share = (x - LEFT) / (this.surface.width - LEFT);
    return Math.min(Math.max(Math.ceil(share * this.calls), 1), this.calls);
  }

  moveCursor(ops: number): void {
    const { offsetLeft, offsetTop } = this.surface.canvas;
    const { style } = this.cursor;
    style.left = `${offsetLeft + this.x(ops - 0.5)}px`;
    style.top = `${offsetTop + TOP}px`;
    style.height = `${this.plotHeight}px`;
  }

  protected get plotHeight(): number {
    return this.surface.height - TOP - BOTTOM;
  }

  protected x(ops: number): number {
    return LEFT + (ops / this.calls) * (this.surface.width - LEFT - 1);
  }

  protected y(share: number): number {
    return TOP + (1 - share) * this.plotHeight;
  }

  protected shareAt(y: number): number {
    return 1 - (y - TOP) / this.plotHeight;
  }

  protected drawAxes(topBytes: number): void {
    const { surface } = this;
    surface.reset();
    for (const share of [0, 0.5, 1]) {
      surface.box('line', LEFT - 3, this.y(share), surface.width, this.y(share));
      surface.text(
        'faint',
        share ? bytesText(share * topBytes) : '0',
        LEFT - 6,
        this.y(share),
        'right',
      );
    }
    const baseline = surface.height - 6;
    surface.text('faint', '0', LEFT, baseline, 'left');
    const [, , , , , , seconds] = this.run.timeline.at(-1) ?? [];
    const clock = seconds ? `${secondsText(seconds)}, ` : '';
    surface.text(
      'faint',
      `${clock}${countText(this.calls)} calls`,
      surface.width,
      baseline,
      'right',
    );
  }
}

export class BytesPlot extends TimePlot {
  draw(topBytes: number): void {
    this.drawAxes(topBytes);
    const steps = (fill: Colour, bytesOf: (point: Point) => number): Path2D =>
      this.fillSteps(fill, (point) => bytesOf(point) / (topBytes || 1));
    const heapEdge = steps('free', ([, heap]) => heap);
    steps('overhead', ([, heap, live, overhead]) => Math.min(live + overhead, heap));
    steps('live', ([, , live]) => live);
    this.surface.pen.strokeStyle = this.surface.colour('heap');
    this.surface.pen.stroke(heapEdge);
    const line = (colour: Colour, dashes: number[], bytesOf: (point: Point) => number): void => {
      this.surface.pen.strokeStyle = this.surface.colour(colour);
      this.surface.pen.setLineDash(dashes);
      // Whole pages can come to more than a heap that ends within one.
      this.surface.pen.stroke(this.steps((point) => Math.min(bytesOf(point) / (topBytes || 1), 1)));
    };
    const [, , , , , recordedBytes, seconds] = this.run.timeline.at(-1) ?? [];
    if (!this.run.isFixed) {
      if (recordedBytes) line('recorded', [], ([, , , , , recorded]) => recorded);
      line('ink', [4, 3], ([, , , , resident]) => resident);
    }
    if (seconds) this.drawClock();
    this.drawMarks();
  }

  /** Calls come at an uneven rate, so the times are uneven too. */
  private drawClock(): void {
    const { surface } = this;
    let shown = 0;
    for (let x = LEFT + TICK_SPACING; x < surface.width - 1.3 * TICK_SPACING; x += TICK_SPACING) {
      const [, , , , , , seconds] = this.pointAt(x)!;
      if (seconds === shown) continue;
      shown = seconds;
      surface.box('faint', x, this.y(0), x, this.y(0) + 4);
      surface.text('faint', secondsText(seconds), x, surface.height - 6, 'center');
    }
  }

  /** A label goes to the left of its mark, and is left out if it would reach the mark before. */
  private drawMarks(): void {
    const { surface } = this;
    let taken = LEFT;
    for (const [ops, label] of this.run.marks) {
      const x = this.x(ops);
      surface.pen.globalAlpha = 0.4;
      surface.box('faint', x, this.y(1), x, this.y(0));
      surface.pen.globalAlpha = 1;
      const left = x - surface.pen.measureText(label).width - 6;
      if (left < taken) continue;
      surface.box('panel', left, TOP + 4, x - 1, TOP + 18);
      surface.text('ink', label, x - 3, TOP + 11, 'right');
      taken = x;
    }
  }

  pointAt(x: number): Point | undefined {
    const wanted = this.opsAt(x);
    return this.run.timeline.find(([ops]) => ops >= wanted);
  }

  private steps(shareOf: (point: Point) => number): Path2D {
    const path = new Path2D();
    let from = 0;
    for (const point of this.run.timeline) {
      const y = this.y(shareOf(point));
      path.lineTo(this.x(from), y);
      path.lineTo(this.x((from = point[0])), y);
    }
    return path;
  }

  /** Returns the top edge of the area. */
  private fillSteps(fill: Colour, shareOf: (point: Point) => number): Path2D {
    const { surface } = this;
    const path = this.steps(shareOf);
    const area = new Path2D(path);
    area.lineTo(this.x(this.run.timeline.at(-1)?.[0] ?? 0), this.y(0));
    area.lineTo(this.x(0), this.y(0));
    surface.pen.fillStyle = surface.colour(fill);
    surface.pen.fill(area);
    return path;
  }
}

export class HistoryPlot extends TimePlot {
  get bytesPerPixel(): number {
    return this.run.bytes / this.plotHeight;
  }

  draw(site: number): void {
    const { surface, run } = this;
    this.drawAxes(run.bytes);
    if (run.bytes === 0) return;
    const device = (pixels: number): number => Math.round(pixels * devicePixelRatio);
    const [top, height] = [device(TOP), device(this.plotHeight)];
    let from = 0;
    for (const frame of run.frames) {
      const [left, right] = [device(this.x(from)), device(this.x((from = frame.ops)))];
      surface.pen.putImageData(this.stripe(frame, Math.max(right - left, 1), height), left, top);
    }
    if (site >= 0) this.light(site);
  }

  private light(site: number): void {
    const { surface, run } = this;
    surface.veil(LEFT, TOP, surface.width, TOP + this.plotHeight);
    let from = 0;
    for (const frame of run.frames) {
      const [left, right] = [this.x(from), this.x((from = frame.ops))];
      for (const [start, end] of litParts(frame, site)) {
        surface.pen.globalAlpha = Math.min(
          Math.max((end - start) / this.bytesPerPixel, LEAST_LIT),
          1,
        );
        surface.box('lit', left, this.y(end / run.bytes), right, this.y(start / run.bytes));
      }
    }
  }

  /** Each row of pixels mixes the colours of the bytes in it. */
  private stripe(frame: PackedFrame, width: number, height: number): ImageData {
    const shares = sharesOf(this.run, frame, height);
    const colours = KINDS.map((kind) => this.surface.channels(kind));
    const unmapped = this.surface.channels('unmapped');
    const image = new ImageData(width, height);
    for (let row = 0; row < height; row++) {
      const weights = KINDS.map((kind) => shares[kind][row]);
      const rest = Math.max(1 - weights[0] - weights[1] - weights[2], 0);
      if (weights[0] > 0) weights[0] = Math.max(weights[0], LEAST_LIVE);
      const total = rest + weights[0] + weights[1] + weights[2];
      const pixel = unmapped.map(
        (ground, channel) =>
          weights.reduce((sum, weight, at) => sum + weight * colours[at][channel], rest * ground) /
          total,
      );
      pixel.push(255);
      for (let x = 0; x < width; x++) image.data.set(pixel, 4 * ((height - 1 - row) * width + x));
    }
    return image;
  }

  /** A frame is drawn over the calls that led up to it. */
  frameAt(x: number): PackedFrame {
    const wanted = this.opsAt(x);
    return this.run.frames.find(({ ops }) => ops >= wanted) ?? this.run.frames[0];
  }

  offsetAt(y: number): number {
    return this.shareAt(y) * this.run.bytes;
  }
}
