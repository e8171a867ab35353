import { InputError } from '../base/errors.ts';
import { isPowerOfTwo, parseSize } from '../base/sizes.ts';
import { suggestion } from '../base/suggest.ts';
import { quoted } from '../base/text.ts';

/** A whole number. Users may write it in hex or with a unit: `0x1000`, `4K`. */
export interface NumberParameter {
  summary: string;
  default: number;
  min?: number;
  max?: number;
  powerOfTwo?: boolean;
  /** The name of an earlier parameter: when that is raised or lowered, this default moves too. */
  follows?: string;
}

/** Users write `on` or `off`. */
export interface SwitchParameter {
  summary: string;
  default: boolean;
}

export interface ChoiceParameter {
  summary: string;
  default: string;
  choices: readonly string[];
  /** @internal Whether it takes a value that is no choice, and makes do with the nearest. */
  alsoTakes?: (text: string) => boolean;
}

export type Parameter = NumberParameter | SwitchParameter | ChoiceParameter;
export type Parameters = Readonly<Record<string, Parameter>>;
export type ParameterValue = number | boolean | string;

type ValueOf<P> = P extends { choices: readonly (infer Choice)[] }
  ? Choice
  : P extends { default: boolean }
    ? boolean
    : number;

export type ParameterValues<P extends Parameters> = {
  readonly [Name in keyof P]: ValueOf<P[Name]>;
};

/** Gives every parameter its value, from settings such as `header=24` and from the defaults. */
export function resolveParameters(
  policy: string,
  declared: Parameters,
  settings: readonly string[],
): Record<string, ParameterValue> {
  const given = splitSettings(policy, Object.keys(declared), settings);
  const values: Record<string, ParameterValue> = {};
  for (const [name, parameter] of Object.entries(declared)) {
    const text = given.get(name);
    const value =
      text === undefined ? defaultOf(parameter, declared, values) : read(parameter, text);
    if (value === undefined) {
      throw new InputError(
        `${policy}: ${name} cannot be ${quoted(text ?? '')}\nGive ${allowedValues(parameter)}.`,
      );
    }
    values[name] = value;
  }
  return values;
}

/** The parameters that some settings name. */
export function namesIn(settings: readonly string[]): string[] {
  return settings.map((setting) => setting.split('=')[0]);
}

/** A value as a user would write it. */
export function settingText(value: ParameterValue): string {
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  return String(value);
}

export function allowedValues(parameter: Parameter): string {
  if ('choices' in parameter) return `one of ${parameter.choices.join(', ')}`;
  if (!isNumeric(parameter)) return 'on or off';
  const { min = 0, max, powerOfTwo } = parameter;
  const range = max === undefined ? `from ${min} up` : `from ${min} to ${max}`;
  return `${powerOfTwo ? 'a power of two' : 'a whole number'} ${range}`;
}

function splitSettings(
  policy: string,
  names: readonly string[],
  settings: readonly string[],
): Map<string, string> {
  const given = new Map<string, string>();
  for (const setting of settings) {
    const [name, ...rest] = setting.split('=');
    if (!names.includes(name)) {
      const advice = names.length > 0 ? suggestion(name, names) : 'It takes none.';
      throw new InputError(`${policy} has no parameter ${quoted(name)}\n${advice}`);
    }
    if (rest.length === 0) {
      throw new InputError(`${policy}: ${name} needs a value\nWrite ${policy}:${name}=VALUE.`);
    }
    if (given.has(name)) throw new InputError(`${policy}: ${name} is set twice\nKeep one.`);
    given.set(name, rest.join('='));
  }
  return given;
}

export function isNumeric(parameter: Parameter): parameter is NumberParameter {
  return typeof parameter.default === 'number';
}

function defaultOf(
  parameter: Parameter,
  declared: Parameters,
  values: Record<string, ParameterValue>,
): ParameterValue {
  if (!isNumeric(parameter) || parameter.follows === undefined) return parameter.default;
  const moved = Number(values[parameter.follows]) - Number(declared[parameter.follows].default);
  return Math.max(parameter.min ?? 0, parameter.default + moved);
}

function read(parameter: Parameter, text: string): ParameterValue | undefined {
  const lower = text.toLowerCase();
  if ('choices' in parameter) {
    if (parameter.alsoTakes?.(text)) return text;
    return parameter.choices.find((one) => one.toLowerCase() === lower);
  }
  if (!isNumeric(parameter)) {
    if (/^(on|true|yes|1)$/.test(lower)) return true;
    return /^(off|false|no|0)$/.test(lower) ? false : undefined;
  }
  const { min = 0, max = Number.MAX_SAFE_INTEGER, powerOfTwo = false } = parameter;
  const value = parseSize(text);
  if (value === undefined || value < min || value > max) return undefined;
  return powerOfTwo && !isPowerOfTwo(value) ? undefined : value;
}
