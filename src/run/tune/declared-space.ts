// The moves for any policy, made from what it declares of its parameters.

import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import {
  isNumeric,
  type NumberParameter,
  type Parameter,
  type ParameterValue,
} from '../../policies/parameters.ts';
import { isBuiltInSpec } from '../load-policy.ts';
import type { Changes, Trial } from './trial.ts';

/** In a built-in policy these are facts of the assignment. Less is always better, and never on offer. */
const FACTS = ['header', 'align'];
/** Wide steps find the region, and narrow ones the value. */
const FACTORS = [1 / 4, 4, 0, 1 / 2, 2, 1 / 16, 16, 3 / 4, 3 / 2];
/** From 0, no factor leads anywhere. */
const FROM_NOTHING = [16, 4096, 1, 256, 65_536];
/** A range this narrow is a count, of which the ends and each step matter. */
const NARROW_RANGE = 64;

/** What a search may change, and how. */
export interface Space {
  /** The parameters that are left as they are, other than those that the user gave. */
  held: string[];
  movesFrom(centre: Trial): Changes[];
}

export function declaredSpace({ spec, definition }: PolicyFacts, given: readonly string[]): Space {
  const open = Object.entries(definition.parameters ?? {}).filter(
    ([name]) => !given.includes(name),
  );
  const held = open
    .map(([name]) => name)
    .filter((name) => isBuiltInSpec(spec) && FACTS.includes(name));
  return {
    held,
    movesFrom({ results: [{ parameters }] }) {
      const ranked = open
        .filter(([name]) => !held.includes(name))
        .flatMap(([name, parameter]) =>
          valuesNear(parameters[name], parameter).map((value, rank) => ({
            rank,
            move: { [name]: value },
          })),
        );
      return ranked.toSorted((a, b) => a.rank - b.rank).map(({ move }) => move);
    },
  };
}

function valuesNear(value: ParameterValue, parameter: Parameter): ParameterValue[] {
  const others =
    'choices' in parameter
      ? parameter.choices
      : isNumeric(parameter)
        ? numbersNear(Number(value), parameter)
        : [true, false];
  return [...new Set<ParameterValue>(others)].filter((other) => other !== value);
}

function numbersNear(value: number, parameter: NumberParameter): number[] {
  const { min = 0, max = Number.MAX_SAFE_INTEGER, powerOfTwo } = parameter;
  const wanted = [
    ...(value === 0 ? FROM_NOTHING : FACTORS.map((factor) => factor * value)),
    ...(max - min <= NARROW_RANGE ? [max, value - 1, value + 1] : []),
  ];
  return wanted
    .map((one) => Math.max(min, Math.min(max, Math.round(one))))
    .map((one) => (powerOfTwo ? 2 ** Math.round(Math.log2(Math.max(one, 1))) : one))
    .filter((one) => one >= min && one <= max);
}
