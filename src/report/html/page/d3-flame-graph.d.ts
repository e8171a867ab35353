// The package comes with no types. These are of the part that the page uses.

declare module 'd3-flame-graph' {
  interface Chart<Node> {
    (selection: unknown): void;
    width(pixels: number): this;
    inverted(isRootOnTop: boolean): this;
    sort(isByName: boolean): this;
    transitionDuration(milliseconds: number): this;
    setColorMapper(colourOf: (frame: { data: Node }) => string): this;
    setLabelHandler(tipOf: (frame: { data: Node }) => string): this;
  }

  export default function flamegraph<Node>(): Chart<Node>;
}
