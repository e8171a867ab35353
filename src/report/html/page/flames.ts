import flamegraph from 'd3-flame-graph';
import { select } from 'd3-selection';
import { bytesText, percentText } from '../../units.ts';
import type { FlameNode } from './data.ts';

/** A flame graph, of whichever root is chosen. */
export class Flames {
  private litName: string | undefined = undefined;

  constructor(
    private readonly element: HTMLElement,
    private readonly chooser: HTMLSelectElement,
    private readonly roots: readonly FlameNode[],
  ) {
    chooser.addEventListener('change', () => this.draw());
    addEventListener('resize', () => this.draw());
  }

  show(root: number, litName: string | undefined): void {
    this.chooser.selectedIndex = root;
    this.litName = litName;
    this.draw();
  }

  private draw(): void {
    const { element } = this;
    const root = this.roots[this.chooser.selectedIndex];
    element.textContent = root.value === 0 ? 'No call stack has any.' : '';
    if (root.value === 0) return;
    const chart = flamegraph<FlameNode>()
      .width(element.clientWidth)
      .inverted(true)
      .sort(true)
      .transitionDuration(0)
      .setColorMapper(({ data }) => `var(--${data.name === this.litName ? 'flame-lit' : 'flame'})`)
      .setLabelHandler(
        ({ data: { name, value } }) =>
          `${name}: ${bytesText(value)}, ${percentText(value / root.value)}`,
      );
    // The chart keeps its zoom in the nodes that it is given.
    select(element).datum(structuredClone(root)).call(chart);
  }
}
