/** The few highest-scoring of any number of items. Among equals, the earlier wins. */
export class TopList<T> {
  readonly items: T[] = [];
  private readonly scores: number[] = [];

  constructor(private readonly most: number) {}

  admits(score: number): boolean {
    return this.scores.length < this.most || score > this.scores[this.most - 1];
  }

  offer(score: number, item: T): void {
    const { items, scores, most } = this;
    if (!this.admits(score)) return;
    const at = scores.findLastIndex((other) => other >= score) + 1;
    scores.splice(at, 0, score);
    items.splice(at, 0, item);
    if (scores.length > most) scores.length = items.length = most;
  }
}
