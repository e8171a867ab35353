export type Column = Uint8Array | Int32Array | Float64Array;

/** A copy of a typed array that holds at least `length` entries, and twice what it did. */
export function grown<T extends Column>(array: T, length = 0): T {
  const create = array.constructor as new (length: number) => T;
  const larger = new create(Math.max(length, array.length * 2));
  larger.set(array);
  return larger;
}
