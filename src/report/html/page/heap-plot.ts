import { type Clump, litParts } from './clumps.ts';
import type { PackedFrame, Run } from './data.ts';
import { KINDS, sharesOf } from './shares.ts';
import { Surface } from './surface.ts';

const ROWS = 6;
const ROW_GAP = 2;
/** The least width of a block that is lit. */
const LEAST_LIT = 1.5;
/** Columns take turns to round up and down, or an even 2% would be drawn as nothing. */
const ROUNDINGS = [0.125, 0.625, 0.375, 0.875];

/** The heap at one moment: its line of addresses, folded into rows like text. */
export class HeapPlot {
  readonly surface: Surface;

  constructor(
    canvas: HTMLCanvasElement,
    private readonly run: Run,
    private readonly names: readonly string[],
  ) {
    this.surface = new Surface(canvas);
  }

  get bytesPerPixel(): number {
    return this.run.bytes / ROWS / this.surface.width;
  }

  draw(
    frame: PackedFrame,
    clumps: readonly Clump[],
    chosen: Clump | undefined,
    site: number,
  ): void {
    const { surface, run } = this;
    surface.reset();
    if (run.bytes === 0) return;
    this.eachRow(0, run.bytes, (...edges) => surface.box('unmapped', ...edges));
    this.drawColumns(frame);
    if (site >= 0) surface.veil();
    for (const [start, end] of litParts(frame, site))
      this.eachRow(start, end, (left, top, right, bottom) =>
        surface.box('lit', left, top, Math.max(right, left + LEAST_LIT), bottom),
      );
    for (const { offset, blocks, largest } of clumps)
      if (blocks === 1) this.label(this.names[largest.id], offset + run.header, largest.size);
    if (!chosen) return;
    surface.pen.strokeStyle = surface.colour('ink');
    surface.pen.lineWidth = 2;
    this.eachRow(chosen.offset, chosen.offset + chosen.length, (left, top, right, bottom) => {
      surface.pen.strokeRect(left, top + 1, right - left, bottom - top - 2);
    });
  }

  offsetAt(x: number, y: number): number {
    const row = Math.min(Math.floor(y / this.rowHeight), ROWS - 1);
    return (row * this.surface.width + x) * this.bytesPerPixel;
  }

  pointOf(offset: number): [x: number, y: number] {
    const pixels = offset / this.bytesPerPixel;
    const row = Math.floor(pixels / this.surface.width);
    return [pixels - row * this.surface.width, (row + 0.5) * this.rowHeight];
  }

  private get rowHeight(): number {
    return this.surface.height / ROWS;
  }

  /** Each column of device pixels is a stack of its live bytes, its overhead and its free bytes. */
  private drawColumns(frame: PackedFrame): void {
    const { surface } = this;
    const { pen, canvas } = surface;
    const shares = sharesOf(this.run, frame, ROWS * canvas.width);
    const height = Math.round((this.rowHeight - ROW_GAP) * devicePixelRatio);
    pen.save();
    pen.resetTransform();
    for (let at = 0; at < shares.live.length; at++) {
      const top = Math.round(Math.floor(at / canvas.width) * this.rowHeight * devicePixelRatio);
      const rounding = ROUNDINGS[at % ROUNDINGS.length];
      // A live block never vanishes, however small it is.
      const least = shares.live[at] > 0 ? 1 : 0;
      let [total, drawn] = [0, 0];
      for (const kind of KINDS) {
        total += shares[kind][at];
        const level = Math.min(Math.max(Math.floor(total * height + rounding), least), height);
        if (level === drawn) continue;
        pen.fillStyle = surface.colour(kind);
        pen.fillRect(at % canvas.width, top + height - level, 1, level - drawn);
        drawn = level;
      }
    }
    pen.restore();
  }

  private label(id: string, offset: number, size: number): void {
    const { surface } = this;
    const [x, y] = this.pointOf(offset);
    const room = Math.min(size / this.bytesPerPixel, surface.width - x);
    if (room <= 16) return;
    surface.box('panel', x, y - this.rowHeight / 2, x, y + this.rowHeight / 2);
    if (surface.pen.measureText(id).width + 8 < room) surface.text('panel', id, x + 4, y, 'left');
  }

  private eachRow(
    start: number,
    end: number,
    visit: (left: number, top: number, right: number, bottom: number) => void,
  ): void {
    const { width } = this.surface;
    const [from, to] = [start / this.bytesPerPixel, end / this.bytesPerPixel];
    for (let row = Math.floor(from / width + 1e-9); row < ROWS && row * width < to - 1e-6; row++) {
      const top = row * this.rowHeight;
      visit(
        Math.max(from - row * width, 0),
        top,
        Math.min(to - row * width, width),
        top + this.rowHeight - ROW_GAP,
      );
    }
  }
}
