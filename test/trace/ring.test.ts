import { expect, test, vi } from 'vitest';
import { Ring, RING_BATCHES } from '../../src/trace/open/ring.ts';

test('a wake-up that frees no batch does not let the reader overwrite one', () => {
  const ring = new Ring();
  const wait = vi
    .spyOn(Atomics, 'wait')
    .mockReturnValueOnce('ok')
    .mockImplementationOnce(() => (ring.finishWith(1), 'ok'));
  ring.waitForRoom(RING_BATCHES - 1);
  expect(wait).toHaveBeenCalledTimes(0);
  ring.waitForRoom(RING_BATCHES);
  expect(wait).toHaveBeenCalledTimes(2);
  wait.mockRestore();
});
