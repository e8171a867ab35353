// Tries roles on the sample, and counts how often they make sense of it.

import { FREE, REALLOC, RESET } from '../../../batch.ts';
import type { Roles } from '../roles.ts';
import type { Column } from './column.ts';
import type { Form, Row } from './sample.ts';

export interface Rehearsal {
  /** Each free or realloc of a live block, with the row that gave the block its id. */
  links: [birth: Row, end: Row][];
  /** Those of a block that a row of an unknown form may have made. */
  unsureLinks: number;
  /** Allocations of a live id, and frees or reallocs of one that is not live. */
  repeats: Row[];
  strays: Row[];
  faults: number;
}

/** `rolesOf` gives null for a form that is skipped, and nothing for one that is still unknown. */
export function rehearse(
  rows: readonly Row[],
  rolesOf: (form: Form) => Roles | null | undefined,
  isZeroNull = false,
): Rehearsal {
  const live = new Map<string, Row>();
  /** What a row of an unknown form mentions may be live or not. */
  const unsure = new Set<string>();
  const [links, repeats, strays]: [Rehearsal['links'], Row[], Row[]] = [[], [], []];

  let unsureLinks = 0;

  function end(id: string, row: Row): void {
    const birth = live.get(id);
    const isUnsure = unsure.delete(id);
    live.delete(id);
    if (isUnsure && id !== '') unsureLinks++;
    if (isUnsure || id === '') return;
    if (birth) links.push([birth, row]);
    else strays.push(row);
  }

  for (const row of rows) {
    const { form, values, statement } = row;
    const roles = rolesOf(form);
    if (form.op === RESET) live.clear();
    if (roles === null || form.op > FREE || statement.hasFailed) continue;
    if (!roles) {
      for (const value of values) unsure.add(value);
      continue;
    }
    const given = values[roles.indexOf('id')] ?? '';
    const id = isZeroNull && given === '0' ? '' : given;
    if (form.op === FREE) end(id, row);
    const isFreeing = form.op === REALLOC && values[roles.indexOf('size')] === '0';
    if (form.op === REALLOC && (id !== '' || isFreeing)) {
      const old = values[roles.indexOf('old')] ?? id;
      // 0 may be the null pointer.
      if (old !== '0' || live.has(old) || !roles.includes('old')) end(old, row);
    }
    if (form.op === FREE || id === '' || isFreeing) continue;
    if (!unsure.delete(id) && live.has(id)) repeats.push(row);
    live.set(id, row);
  }
  return { links, unsureLinks, repeats, strays, faults: repeats.length + strays.length };
}

/** A column of the allocations and one of the frees, if there are any, taken for the same ids. */
export interface IdChoice extends Rehearsal {
  id: Column;
  freed: Column | undefined;
  isDocumented: boolean;
}
