// First fit on the break, with no merging yet. Save this as mine.ts, change it, and run:
//   heapsim compare --policy ./mine.ts
// Addresses pass 2^32, so never use &, |, << or >> on one.
import { alignUp, definePolicy, type Extent } from 'heapsim';

export default definePolicy({
  summary: 'First fit on the break, with no merging',
  // Set on the command line: --policy ./mine.ts:header=32
  parameters: { header: { default: 16, summary: 'bytes before each payload' } },

  // Called for each new heap. Keep all state in here.
  create({ heap, log, work, parameters }) {
    const alignment = 8;
    const header = alignUp(parameters.header, alignment);
    // Under --fixed-heap, all of the heap is one free block from the start.
    const fixed = heap.takeFixedHeap();
    const freeList: Extent[] = fixed ? [fixed] : [];
    // The heap holds no bytes, so what C would keep in a header lives in a map.
    const spans = new Map<number, number>();

    function findFit(span: number): Extent | undefined {
      const index = freeList.findIndex((block) => block.size >= span);
      // The timing model charges for each block that a search in C would look at.
      work.searchSteps += index < 0 ? freeList.length : index + 1;
      return index < 0 ? undefined : freeList.splice(index, 1)[0];
    }

    return {
      // Promises that the checker holds you to.
      alignment,
      header,

      // Returns the payload's address, or 0 if there is no memory.
      malloc(size) {
        const span = header + alignUp(size, alignment);
        let block = findFit(span);
        if (!block) {
          log?.notFound(span - header, 'sbrk');
          block = { address: heap.sbrk(span), size: span };
          if (block.address === 0) return 0;
        }
        if (block.size - span > header) {
          log?.split(span - header, block.size - span - header);
          freeList.unshift({ address: block.address + span, size: block.size - span });
          block.size = span;
        }
        log?.found(block.size - header);
        spans.set(block.address + header, block.size);
        return block.address + header;
      },

      free(address) {
        const span = spans.get(address)!;
        spans.delete(address);
        freeList.unshift({ address: address - header, size: span });
        log?.freed(span - header);
      },

      // Optional: lets realloc stay in place, and tells padding from free bytes.
      usableSize: (address) => spans.get(address)! - header,
    };
  },
});
