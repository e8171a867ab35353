import { NumberMap } from './number-map.ts';

/** Objects by address: what an allocator in C would find by reading a block's header. */
export class AddressMap<T> {
  private readonly places = new NumberMap();
  private readonly items: (T | undefined)[] = [];
  private readonly sparePlaces: number[] = [];

  get size(): number {
    return this.places.size;
  }

  get(address: number): T | undefined {
    const place = this.places.get(address);
    return place < 0 ? undefined : this.items[place];
  }

  /** The address must not be in the map. */
  add(address: number, item: T): void {
    const place = this.sparePlaces.pop() ?? this.items.length;
    this.items[place] = item;
    this.places.set(address, place);
  }

  take(address: number): T | undefined {
    const place = this.places.take(address);
    if (place < 0) return undefined;
    const item = this.items[place];
    this.items[place] = undefined;
    this.sparePlaces.push(place);
    return item;
  }
}
