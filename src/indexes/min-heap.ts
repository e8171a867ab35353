/** A binary heap of numbers. It may hold one more than once. */
export class MinHeap {
  /** Only the first `length` count. */
  private readonly items: number[] = [];
  length = 0;

  /** The heap must not be empty. */
  get least(): number {
    return this.items[0];
  }

  add(item: number): void {
    const { items } = this;
    let at = this.length++;
    if (at === items.length) items.push(item);
    for (; at > 0 && items[(at - 1) >> 1] > item; at = (at - 1) >> 1) {
      items[at] = items[(at - 1) >> 1];
    }
    items[at] = item;
  }

  dropLeast(): void {
    const { items } = this;
    const length = --this.length;
    const item = items[length];
    let at = 0;
    for (let child = 1; child < length; child = 2 * at + 1) {
      // The entry after the last is `item` itself, so it can never be chosen by mistake.
      if (items[child + 1] < items[child]) child++;
      if (items[child] >= item) break;
      items[at] = items[child];
      at = child;
    }
    items[at] = item;
  }
}
