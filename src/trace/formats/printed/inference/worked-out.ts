// A layout that comes from the evidence in a file's head.

import { FREE, REALLOC } from '../../../batch.ts';
import { oneOrSeveral, Unreadable } from '../../free-form/fields.ts';
import type { Layout } from '../layout.ts';
import { type Statement, wordsIn } from '../line/statement.ts';
import type { Field } from '../line/tokens.ts';
import { patternsFor } from '../match.ts';
import { commasBetweenNumbers, doesNotFit, twoLayouts } from '../refusals.ts';
import { castOf, type Notation, type Reading, type Role, type Roles } from '../roles.ts';
import { specText } from '../spec.ts';
import { isDocumented } from './documented.ts';
import type { MainReading } from './main-form.ts';
import { type Evidence, readingsOf } from './other-forms.ts';
import { type Rehearsal, rehearse } from './rehearsal.ts';
import { type Form, Sample } from './sample.ts';

/** Past this many, a new form is worked out each time that it comes. */
const MOST_FORMS = 500;

interface Known {
  form: Form;
  /** More than one if the form is in doubt, and none if it is a program's other output. */
  readings: Roles[];
  /** Whether a realloc's two ids have been equal on every line. */
  isInPlaceOnly: boolean;
}

export class WorkedOutLayout implements Layout {
  readonly isCertain: boolean;
  private readonly known = new Map<string, Known>();
  /** The forms of the sample that do not follow the layout. */
  private readonly unfit = new Set<string>();
  /** Whether the file shows that a comma between two numbers divides them. */
  private readonly hasListedNumbers: boolean;

  constructor(
    private readonly sample: Sample,
    private readonly main: MainReading,
    readonly notation: Notation,
    private readonly isLog: boolean,
  ) {
    this.hasListedNumbers = sample.rows.some(({ statement }) =>
      commasBetweenNumbers(statement).some(({ isInDoubt }) => !isInDoubt),
    );
    this.keep(main.form, [main.roles]);
    const isWordy = ({ example }: Form): number =>
      Number(wordsIn(example) > wordsIn(main.form.example));
    const forms = sample
      .formsOf(() => true)
      .slice(0, MOST_FORMS)
      .toSorted((a, b) => isWordy(a) - isWordy(b));
    for (const form of new Set([main.freed?.form ?? main.form, ...forms])) {
      if (form !== main.form) this.workOut(form);
    }
    this.isCertain = isDocumented(main.form.example, main.roles);
  }

  read(statement: Statement, isLive: (id: Field) => boolean): Reading | Unreadable | undefined {
    const grouped = commasBetweenNumbers(statement).find(({ isInDoubt }) => isInDoubt);
    if (grouped && !this.hasListedNumbers) return oneOrSeveral(grouped.text);
    const known = this.known.get(statement.form) ?? this.workOutLate(statement, isLive);
    if (!known) return doesNotFit(statement);
    const { form, readings } = known;
    if (readings.length === 0) return undefined;
    if (readings.length > 1)
      return twoLayouts(readings.map((roles) => this.describeWith(form, roles)));

    if (known.isInPlaceOnly) settleOrder(known, statement, isLive);
    const [roles] = known.readings;
    const unmoved = form === this.main.form ? this.main.unmoved : [];
    const moved = unmoved.find(({ at, fields }) => statement.fields[at].text !== fields[0].text);
    if (moved) {
      const rival = roles
        .map((role): Role => (role === 'thread' ? '_' : role))
        .with(moved.at, 'thread');
      return twoLayouts([this.describe(), this.text([[form.example, rival]])]);
    }
    return {
      cast: castOf(statement.fields, roles),
      unused: statement.fields.filter((_, at) => roles[at] === '_'),
      fixed: unmoved.map(({ at }) => statement.fields[at]),
      isInPlaceOnly: known.isInPlaceOnly,
    };
  }

  describe(): string {
    return this.describeWith(this.main.form, this.main.roles);
  }

  /** Whether any form of the sample can be read in two ways. */
  get isInDoubt(): boolean {
    return [...this.known.values()].some(({ readings }) => readings.length > 1);
  }

  /** What the layout makes of the sample, with other roles for one form if those are given. */
  rehearse(form?: Form, roles?: Roles | null): Rehearsal {
    const rolesOf = (other: Form): Roles | null | undefined => {
      const readings = this.known.get(other.example.form)?.readings;
      return other === form ? roles : readings && (readings[0] ?? null);
    };
    return rehearse(this.sample.rows, rolesOf, this.isLog);
  }

  rolesOf(form: Form): Roles | undefined {
    return this.known.get(form.example.form)?.readings[0];
  }

  private describeWith(form: Form, roles: Roles): string {
    const readings = [...this.known.values()].flatMap((known): [Statement, Roles][] => {
      const own = known.form === form ? roles : known.readings.at(0);
      return own ? [[known.form.example, own]] : [];
    });
    return this.text(readings);
  }

  private text(readings: [Statement, Roles][]): string {
    return specText({ patterns: patternsFor(readings), notation: this.notation, names: new Map() });
  }

  private workOut(form: Form): void {
    const evidence: Evidence = {
      isLog: this.isLog,
      isSecond: this.hasFormOf(form.op),
      faults: (roles) => this.rehearse(form, roles).faults,
      repeatsSize: (roles) => {
        const links = this.rehearse(form, roles).links.filter(([, end]) => end.form === form);
        const sizeAt = (other: Form): number =>
          (other === form ? roles : this.rolesOf(other))!.indexOf('size');
        return (
          links.length > 0 &&
          links.every(
            ([birth, end]) => birth.values[sizeAt(birth.form)] === end.values[sizeAt(form)],
          )
        );
      },
    };
    const readings = readingsOf(form, this.main, evidence);
    if (readings.length === 0) {
      this.unfit.add(form.example.form);
      return;
    }
    const isEcho =
      this.mayBeEcho(form, evidence) &&
      evidence.faults(readings[0]) > this.rehearse(form, null).faults;
    this.keep(form, isEcho ? [] : readings);
  }

  /** For a form that the head did not have, the evidence is which blocks are live. */
  private workOutLate(statement: Statement, isLive: (id: Field) => boolean): Known | undefined {
    if (this.unfit.has(statement.form)) return undefined;
    const { form } = new Sample().add(statement, Infinity);
    const evidence: Evidence = {
      isLog: this.isLog,
      isSecond: this.hasFormOf(form.op),
      faults: (roles) => faultsOf(statement, roles, isLive),
      repeatsSize: () => false,
    };
    const readings = readingsOf(form, this.main, evidence);
    if (readings.length === 0) return undefined;
    if (this.mayBeEcho(form, evidence) && evidence.faults(readings[0]) > 0) {
      return { form, readings: [], isInPlaceOnly: false };
    }
    return this.keep(form, readings);
  }

  /** A program may tell in its own words of a call that the log has already: `Freed 0x10, done`. */
  private mayBeEcho({ op, example }: Form, { isLog, isSecond }: Evidence): boolean {
    const first = this.main.form.example;
    const isWordier =
      wordsIn(example) > wordsIn(first) || example.name.sureness < first.name.sureness;
    return isLog && isSecond && op <= FREE && isWordier;
  }

  private hasFormOf(op: number): boolean {
    return [...this.known.values()].some(
      ({ form, readings }) => form.op === op && readings.length > 0,
    );
  }

  private keep(form: Form, readings: Roles[]): Known {
    const [old, id] = [readings.at(0)?.indexOf('old') ?? -1, readings.at(0)?.indexOf('id') ?? -1];
    const isOpen = [old, id].every(
      (at) => at >= 0 && [undefined, 'id'].includes(form.column(at)?.hint),
    );
    const isInPlaceOnly = isOpen && form.rows.every(({ values }) => values[old] === values[id]);
    const known = { form, readings, isInPlaceOnly };
    if (this.known.size < 2 * MOST_FORMS) this.known.set(form.example.form, known);
    return known;
  }
}

/** The first realloc that moves shows which of its two ids is the old one. */
function settleOrder(known: Known, statement: Statement, isLive: (id: Field) => boolean): void {
  const [roles] = known.readings;
  const swapped = roles.map((role) => (role === 'id' ? 'old' : role === 'old' ? 'id' : role));
  const [ours, theirs] = [roles, swapped].map((some) => faultsOf(statement, some, isLive));
  if (ours === theirs) return;
  known.readings = [ours < theirs ? roles : swapped];
  known.isInPlaceOnly = false;
}

function faultsOf(
  { name, fields }: Statement,
  roles: Roles,
  isLive: (id: Field) => boolean,
): number {
  const { id, old } = castOf(fields, roles);
  if (!id || id.kind === 'null')
    return Number(old !== undefined && old.kind !== 'null' && !isLive(old));
  if (name.op === FREE || (name.op === REALLOC && !old)) return Number(!isLive(id));
  const isStray = old !== undefined && old.kind !== 'null' && old.text !== '0' && !isLive(old);
  return Number(isStray) + Number(isLive(id) && id.text !== old?.text);
}
