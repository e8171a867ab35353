import { FREE, REALLOC } from '../../../batch.ts';
import type { Statement } from '../line/statement.ts';
import { operandsOf, type Role, type Roles } from '../roles.ts';

/**
 * The roles that a statement has on its own word: those that its keys and C's syntax give, and
 * `[THREAD] OP ID [NUMBERS]` for the rest. Undefined if it has too many fields or too few.
 */
export function documentedRoles({ name, fields, opAt }: Statement): Roles | undefined {
  const hasResult = fields.some(({ hint }) => hint === 'result');
  const hasId = hasResult || fields.some(({ hint }) => hint === 'id');
  const roles = fields.map(({ hint }): Role | undefined => {
    if (hint === 'noise' || hint === 'label') return '_';
    if (name.op > FREE && hint !== 'op' && hint !== 'thread') return hint && '_';
    if (hint === 'result') return 'id';
    if (hint === 'id') return name.op === REALLOC && hasResult ? 'old' : 'id';
    if (hint === 'old' && name.op === REALLOC) return hasId ? 'old' : 'id';
    if (hint === 'old') return name.op === FREE && !hasId ? 'id' : '_';
    if (hint === 'alignment') return operandsOf(name).includes(hint) ? hint : '_';
    return hint === 'count' && name.op === FREE ? '_' : hint;
  });
  const lacking = operandsOf(name).filter((role) => !roles.includes(role));
  for (const [at, { key }] of fields.entries()) {
    if (at > opAt && key) continue;
    roles[at] ??= at < opAt ? 'thread' : lacking.shift();
  }
  const isOnce = (role: Role | undefined, at: number): boolean =>
    role === '_' || (role !== undefined && roles.indexOf(role) === at);
  return lacking.length === 0 && roles.every(isOnce) ? (roles as Role[]) : undefined;
}

export function isDocumented(statement: Statement, roles: Roles): boolean {
  return documentedRoles(statement)?.join() === roles.join();
}

/** Whether the operands have nothing but their order to say what they are. */
export function isPositional({ fields, opAt }: Statement): boolean {
  return fields.every(({ hint }, at) => (at > opAt ? !hint || hint === 'size' : hint !== 'result'));
}
