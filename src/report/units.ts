import { grouped } from '../base/text.ts';
import type { Unit } from '../engine/accounts/figures.ts';

const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
const TIME_UNITS = ['ns', 'µs', 'ms', 's'];
const COUNT_UNITS = ['', 'k', 'M', 'G', 'T', 'P'];
/** For a figure that is NaN. */
export const UNKNOWN = 'unknown';

/** Three figures, in the first unit that keeps the number below 1000. */
function scaled(value: number, step: number, units: readonly string[]): [string, string] {
  let unit = 0;
  for (; value >= 999.5 && unit < units.length - 1; unit++) value /= step;
  return [value.toFixed(value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2), units[unit]];
}

/** Exact below 10,000 bytes, so that a small example can be followed by hand. */
export function bytesText(bytes: number): string {
  if (Number.isNaN(bytes)) return UNKNOWN;
  return bytes < 10_000 ? `${grouped(bytes)} B` : scaled(bytes, 1024, BYTE_UNITS).join(' ');
}

export function secondsText(seconds: number): string {
  if (Number.isNaN(seconds)) return UNKNOWN;
  return seconds === 0 ? '0' : scaled(seconds * 1e9, 1000, TIME_UNITS).join(' ');
}

export function countText(count: number): string {
  if (Number.isNaN(count)) return UNKNOWN;
  return count < 100_000 ? grouped(count) : scaled(count, 1000, COUNT_UNITS).join('');
}

/** Never rounds to all or nothing what is not. */
export function percentText(share: number): string {
  if (Number.isNaN(share)) return UNKNOWN;
  if (share === 0 || share === 1) return `${share * 100}%`;
  if (share < 0.0005) return '<0.1%';
  return `${(Math.min(share, share < 1 ? 0.999 : share) * 100).toFixed(1)}%`;
}

export function meanText(mean: number): string {
  if (Number.isNaN(mean)) return UNKNOWN;
  return mean >= 99.95 ? countText(mean) : mean.toFixed(1);
}

/** How figures are written: rounded for reading, or in full. */
export interface Units {
  bytes: (bytes: number) => string;
  count: (count: number) => string;
  share: (share: number) => string;
}

export const HUMAN: Units = { bytes: bytesText, count: countText, share: percentText };
const inFull = (value: number): string => (Number.isNaN(value) ? UNKNOWN : String(value));
export const EXACT: Units = {
  bytes: inFull,
  count: inFull,
  share: (share) => (Number.isNaN(share) ? UNKNOWN : share.toFixed(6)),
};

/** Bytes that may be fewer than none. */
export function signedText(bytes: number, units: Units, plus = ''): string {
  return (bytes < 0 ? '-' : bytes > 0 ? plus : '') + units.bytes(Math.abs(bytes));
}

export function figureText(value: number, unit: Unit, units: Units): string {
  if (unit === 'mean') return meanText(value);
  if (unit === 'seconds') return secondsText(value);
  return unit === 'nanoseconds' ? secondsText(value / 1e9) : units[unit](value);
}
