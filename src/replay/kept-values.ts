/** What a policy keeps with each block, by slot. */
export class KeptValues {
  /** What it keeps with the block that the current call will return. */
  pending: unknown = undefined;
  /** Stored only so that the compiler keeps the loads. */
  prefetched = 0;
  private readonly values: unknown[] = [];

  include(slot: number): void {
    while (this.values.length <= slot) this.values.push(undefined);
  }

  of(slot: number): unknown {
    return this.values[slot];
  }

  set(slot: number, value: unknown): void {
    this.values[slot] = value;
  }

  /** As `BlockTable.prefetch`. To learn a value's type, the processor must fetch it. */
  prefetch(slots: Int32Array, from: number, to: number): void {
    const { values } = this;
    let objects = 0;
    for (let at = from; at < to; at++) {
      const slot = slots[at];
      if (slot < values.length && typeof values[slot] === 'object') objects++;
    }
    this.prefetched = objects;
  }

  clear(): void {
    this.values.length = 0;
  }
}
