import { quoted } from '../../../base/text.ts';
import type { BatchBuilder } from '../../builder.ts';
import type { Statement } from './line/statement.ts';
import { type Field, namesBlock } from './line/tokens.ts';
import { UNIT_KEY } from './line/vocabulary.ts';

const MOST_NAMED = 8;

/** The columns that have values but no role. Each goes by its name, or else by its first value. */
export class UnusedColumns {
  private readonly names = new Map<string, string>();
  private firstLine = 0;

  add({ fields, opAt }: Statement, unused: readonly Field[], line: number): void {
    for (const field of unused) {
      const { key, text, kind, gap } = field;
      const at = fields.indexOf(field);
      const place = key || String(at < opAt ? at : at - fields.length);
      // The status in `free(p) = 0` is no column.
      const isEmpty = kind === 'null' && (namesBlock(field) || !text.startsWith('0'));
      const isIdle = isEmpty || UNIT_KEY.test(key) || (!key && /\)\s*=/.test(gap));
      if (isIdle || this.names.has(place) || this.names.size === MOST_NAMED) continue;
      this.names.set(place, key ? quoted(key) : `that of ${quoted(text)}`);
      this.firstLine ||= line;
    }
  }

  report(out: BatchBuilder, line = this.firstLine): void {
    if (this.names.size === 0) return;
    out.note('ignored-column', `columns not used: ${[...this.names.values()].join(', ')}`, line);
  }
}
