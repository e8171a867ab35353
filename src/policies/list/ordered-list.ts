import type { Services } from '../policy.ts';
import { AddressList } from './address-list.ts';
import type { Fit, FreeList } from './free-list.ts';
import { type Merging, RecencyList } from './recency-list.ts';

export interface ListDesign {
  fit: Fit;
  order: 'address' | 'lifo' | 'fifo';
  merging: Merging;
  header: number;
}

/** In address order a block merges with both its neighbours or with neither. */
export function orderedList(context: Services, design: ListDesign): FreeList {
  const { fit, order, merging, header } = design;
  return order === 'address'
    ? new AddressList(context, fit, header, merging !== 'none')
    : new RecencyList(context, fit, header, order, merging);
}
