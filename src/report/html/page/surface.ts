export type Colour =
  | 'live'
  | 'overhead'
  | 'free'
  | 'unmapped'
  | 'heap'
  | 'lit'
  | 'recorded'
  | 'ink'
  | 'faint'
  | 'line'
  | 'panel';

/** A canvas that is drawn on in CSS pixels and in the colours of the page's theme. */
export class Surface {
  readonly pen: CanvasRenderingContext2D;
  width = 0;
  height = 0;
  private readonly colours = new Map<Colour, string>();

  constructor(readonly canvas: HTMLCanvasElement) {
    this.pen = canvas.getContext('2d')!;
  }

  /** Clears it, and takes on any change of size or theme. */
  reset(): void {
    const { canvas, pen } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = '11px system-ui, sans-serif';
    pen.textBaseline = 'middle';
    this.colours.clear();
  }

  colour(name: Colour): string {
    const colour =
      this.colours.get(name) ?? getComputedStyle(this.canvas).getPropertyValue(`--${name}`);
    this.colours.set(name, colour);
    return colour;
  }

  /** Edges snap to device pixels, so that neighbours leave no seam and nothing vanishes. */
  box(colour: Colour, left: number, top: number, right: number, bottom: number): void {
    const { pen } = this;
    const snap = (value: number): number => Math.round(value * devicePixelRatio) / devicePixelRatio;
    const pixel = 1 / devicePixelRatio;
    pen.fillStyle = this.colour(colour);
    pen.fillRect(
      snap(left),
      snap(top),
      Math.max(snap(right) - snap(left), pixel),
      Math.max(snap(bottom) - snap(top), pixel),
    );
  }

  /** Fades what has been drawn, so that what comes next stands out. */
  veil(left = 0, top = 0, right = this.width, bottom = this.height): void {
    this.pen.globalAlpha = 0.6;
    this.box('panel', left, top, right, bottom);
    this.pen.globalAlpha = 1;
  }

  /** A colour's red, green and blue. The theme writes those of the key as #rrggbb. */
  channels(name: Colour): number[] {
    const colour = this.colour(name).trim();
    return [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  }

  text(colour: Colour, text: string, x: number, y: number, align: CanvasTextAlign): void {
    this.pen.fillStyle = this.colour(colour);
    this.pen.textAlign = align;
    this.pen.fillText(text, x, y);
  }
}
