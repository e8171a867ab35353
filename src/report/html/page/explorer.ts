import { median } from '../../../base/statistics.ts';
import { grouped } from '../../../base/text.ts';
import { Card } from './card.ts';
import type { TraceData } from './data.ts';
import { all, one } from './dom.ts';

/** One trace's cards, and the scrubber that moves them all through time together. */
export class Explorer {
  private readonly cards: Card[];
  private readonly switches: HTMLInputElement[];
  private readonly slider: HTMLInputElement;
  /** Only a trace with call stacks has one. */
  private readonly sites: HTMLSelectElement | undefined;
  private readonly readout: HTMLElement;
  /** The call counts at which some policy has a frame. */
  private readonly moments: number[];
  private readonly peakOps: number;

  constructor(article: HTMLElement, trace: TraceData) {
    const { runs, peakOps } = trace;
    const scrubTo = (ops: number): void => this.scrubTo(ops);
    this.cards = all(article, '.card', HTMLElement).map(
      (card, at) => new Card(card, runs[at], trace, scrubTo),
    );
    this.moments = [
      ...new Set(runs.flatMap(({ frames }) => frames.map(({ ops }) => ops))),
    ].toSorted((a, b) => a - b);
    this.peakOps = peakOps;
    this.readout = one(article, 'output', HTMLElement);
    this.slider = one(article, 'input[type=range]', HTMLInputElement);
    this.slider.max = String(this.moments.length - 1);
    this.slider.valueAsNumber = this.moments.indexOf(peakOps);
    this.slider.addEventListener('input', () => this.showMoment());
    one(article, 'button.peak', HTMLElement).addEventListener('click', () => scrubTo(peakOps));
    one(article, 'button.end', HTMLElement).addEventListener('click', () => scrubTo(this.lastOps));
    this.switches = all(article, 'input[type=checkbox]', HTMLInputElement);
    this.sites = all(article, 'select.site', HTMLSelectElement).at(0);
    for (const control of [...this.switches, this.sites])
      control?.addEventListener('change', () => this.redraw());
  }

  redraw(): void {
    this.switches.forEach((box, at) => (this.cards[at].element.hidden = !box.checked));
    // The cards share a scale, but a heap far above the rest gets its own and flattens no other.
    const peaks = this.shownCards.map(({ run }) => run.topBytes);
    const shared = Math.max(...peaks.filter((peak) => peak <= 2 * median(peaks)));
    const topOf = ({ run }: Card): number => Math.max(shared, run.topBytes);
    for (const card of this.shownCards) {
      const others = this.shownCards.filter((other) => other !== card);
      const bytes = others.some((other) => topOf(other) === topOf(card));
      const addresses = others.some(({ run }) => run.bytes === card.run.bytes);
      card.labelScales(others.length > 0 ? { bytes, addresses } : undefined);
    }
    const site = (this.sites?.selectedIndex ?? 0) - 1;
    for (const card of this.shownCards) card.drawHistory(topOf(card), site);
    this.showMoment();
  }

  /** `site` is the one to light up, or -1. */
  show(ops: number, site: number): void {
    if (this.sites) this.sites.selectedIndex = site + 1;
    this.scrubTo(ops);
    this.redraw();
  }

  private scrubTo(ops: number): void {
    this.slider.valueAsNumber = this.moments.findIndex((moment) => moment >= ops);
    this.showMoment();
  }

  private get shownCards(): Card[] {
    return this.cards.filter(({ element }) => !element.hidden);
  }

  private get lastOps(): number {
    return this.moments[this.moments.length - 1];
  }

  private showMoment(): void {
    const ops = this.moments[this.slider.valueAsNumber];
    const text = `call ${grouped(ops)} of ${grouped(this.lastOps)}${ops === this.peakOps ? ', peak live' : ''}`;
    this.readout.textContent = text;
    this.slider.ariaValueText = text;
    for (const card of this.shownCards) card.showMoment(ops);
  }
}
