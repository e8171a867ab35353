/**
 * The first value of a field that may come to hold a fraction or pass 2^31. It equals 0, but V8
 * would take a plain 0 for a promise of small integers, and throw away code when that was broken.
 */
export const DOUBLE_ZERO = new Float64Array(1)[0];
