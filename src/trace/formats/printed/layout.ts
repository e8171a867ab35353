import { FREE } from '../../batch.ts';
import type { Unreadable } from '../free-form/fields.ts';
import type { Statement } from './line/statement.ts';
import type { Field } from './line/tokens.ts';
import { matchPatterns } from './match.ts';
import { doesNotFollow } from './refusals.ts';
import type { Notation, Reading } from './roles.ts';
import { type Spec, specText } from './spec.ts';

/** Says what each field of a file's statements is. */
export interface Layout {
  readonly notation: Notation;
  /** Whether it was told outright, by the user or by the documented rules. */
  readonly isCertain: boolean;
  /** Gives undefined for a statement that is a program's other output. */
  read(statement: Statement, isLive: (id: Field) => boolean): Reading | Unreadable | undefined;
  /** In the words of `--fields`. */
  describe(): string;
}

export class GivenLayout implements Layout {
  readonly notation: Notation;
  readonly isCertain = true;

  constructor(private readonly spec: Spec) {
    this.notation = spec.notation;
  }

  read(statement: Statement): Reading | Unreadable {
    const { fields, opAt, name } = statement;
    const cast = matchPatterns(this.spec.patterns, statement);
    if (!cast && name.op > FREE && fields.length === opAt + 1 && opAt <= 1) {
      return { cast: { thread: opAt === 1 ? fields[0] : undefined }, unused: [] };
    }
    if (!cast) return doesNotFollow(statement);
    const used = Object.values(cast);
    const idle = fields.filter((field) => !used.includes(field));
    const isToldOf = this.spec.patterns.some(
      ({ roles }) => roles.filter((role) => role === '_').length >= idle.length,
    );
    return { cast, unused: isToldOf ? [] : idle.filter(({ kind }) => kind === 'word') };
  }

  describe(): string {
    return specText(this.spec);
  }
}
