// What a search may change in a policy, and how.

import type { PolicyFacts } from '../../engine/loaded-policy.ts';
import { knownAllocator } from '../../native/measure/known-allocators.ts';
import {
  isNumeric,
  type NumberParameter,
  type Parameter,
  type ParameterValue,
} from '../../policies/parameters.ts';
import type { Changes } from '../../policies/real-allocator.ts';
import { builtInOf, givenIn, isBuiltInSpec } from '../load/spec.ts';
import { modelledRunOf } from '../results/real-setting.ts';
import type { Outline } from '../results/results.ts';
import type { Goal } from './goal.ts';
import type { Trial } from './trial.ts';

/** An assignment fixes these in a built-in policy, so a search must not lower them. */
const FACTS = ['header', 'align'];
/** These say which real allocator a built-in policy stands for, and are no choice of its design. */
const IDENTITY = ['index', 'word', 'control', 'basic'];
/** Wide steps find the region, and narrow ones the value. */
const FACTORS = [1 / 4, 4, 0, 1 / 2, 2, 1 / 16, 16, 3 / 4, 3 / 2];
/** Values to try in place of 0, which no factor changes. */
const FROM_NOTHING = [16, 4096, 1, 256, 65_536];
/** A range this narrow is a count, of which the ends and each step matter. */
const NARROW_RANGE = 64;

export interface Space {
  /** The parameters that are left as they are, other than those that the user gave. */
  held: string[];
  movesFrom(centre: Trial): Changes[];
  /** Whether its moves already hold the options that gain only together. */
  skipsPairs?: boolean;
}

/** A model of a real allocator has its own moves. Any other policy's come from its parameters. */
export function spaceOf(policy: PolicyFacts, { results }: Trial, goal: Goal): Space {
  const given = givenIn(policy.spec);
  if (results[0].library) return librarySpace(results, givenIn(policy.spec.toLowerCase()));
  const real = builtInOf(policy.spec)?.real;
  if (!real) return declaredSpace(policy, given);
  const runs = results.map(modelledRunOf);
  const settings = runs.map((run) => real.settingOf(run));
  const held = Object.keys(policy.parameters).filter(
    (name) => !given.includes(name) && settings.some(({ setByProgram }) => setByProgram[name]),
  );
  const moves = real.moves(runs, [...given, ...held], goal.isTime);
  return { held, movesFrom: () => moves };
}

/** A move is left out if this version lacks its options, or if it would change nothing. */
function librarySpace(results: readonly Outline[], given: readonly string[]): Space {
  const isUseful = ([name, value]: [string, string]): boolean =>
    !given.includes(name) &&
    results.some(({ parameters, timing, library }) => {
      if (!(name in parameters) || String(parameters[name]) === value) return false;
      if (name === 'narenas') return Number(value) < timing.threads.length;
      return name !== 'background_thread' || library!.hasTimes;
    });
  const moves = (knownAllocator(results[0].library!.name)?.options?.moves ?? [])
    .map((move) => Object.entries(move).filter(isUseful))
    .filter((move) => move.length > 0)
    .map((move) => Object.fromEntries(move));
  return { held: [], movesFrom: () => moves, skipsPairs: true };
}

function declaredSpace({ spec, definition }: PolicyFacts, given: readonly string[]): Space {
  const open = Object.entries(definition.parameters ?? {}).filter(
    ([name]) => !given.includes(name) && !(isBuiltInSpec(spec) && IDENTITY.includes(name)),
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
