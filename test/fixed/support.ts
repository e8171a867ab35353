const pairs = Array.from({ length: 12 }, (_, at) => at);

/** Twelve holes of 4,000 bytes, each below a live block of 40. Line 37 asks for 17,000. */
export const SCATTER = [
  ...pairs.flatMap((at) => [`malloc big${at} 4000`, `malloc keep${at} 40`]),
  ...pairs.map((at) => `free big${at}`),
  'malloc want 17000',
  'malloc small 100',
].join('; ');

/** Two holes of 3,000 bytes, and then the device's own failure on line 7. */
export const SERIAL_LOG = [
  'malloc(3000) = 0x20001008',
  'malloc(40) = 0x20001bc8',
  'malloc(3000) = 0x20001bf8',
  'malloc(40) = 0x200027b8',
  'free(0x20001008)',
  'free(0x20001bf8)',
  'malloc(5000) = 0x0',
].join('; ');

export const HEAP_4 = 'sbrk-first-fit:header=16:align=8:leftover=33';
