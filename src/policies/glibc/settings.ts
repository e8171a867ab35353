// glibc's settings in force: its version's defaults, what a recording says, and the user's parameters.

import type { ParameterValues } from '../parameters.ts';
import type { Setting } from '../policy.ts';
import {
  ARENA_TEST,
  arenasFor,
  FIXING_THRESHOLDS,
  isTunable,
  type PARAMETERS,
  type TunableName,
  TUNABLES,
  tunablesIn,
} from './tunables.ts';
import { type Behaviours, behavioursOf, modelledVersion } from './versions.ts';

/** Tunables that move blocks or pages, and that the model lacks. */
const UNMODELLED = ['hugetlb', 'tcache_unsorted_limit'];

export class Settings {
  readonly values: Record<TunableName, number> & { version: string };
  behaviours: Behaviours;
  /** What the trace set that the model cannot follow. */
  readonly unmodelled = new Set<string>();
  arenaTest = ARENA_TEST;
  /** What the trace has set. */
  private readonly followed = new Map<TunableName, number>();
  private readonly environment: Record<string, string> = {};
  private cores: number | undefined = undefined;
  /** As it was given or recorded. It may be one that is not modelled. */
  private release: string;

  constructor(
    private readonly parameters: ParameterValues<typeof PARAMETERS>,
    private readonly given: ReadonlySet<string>,
  ) {
    this.values = { ...parameters, version: modelledVersion(parameters.version) };
    this.behaviours = behavioursOf(parameters.version);
    this.release = parameters.version;
    this.settle();
  }

  isSet(name: TunableName): boolean {
    return this.setValue(name) !== undefined;
  }

  get thresholdsAdapt(): boolean {
    return !FIXING_THRESHOLDS.some((name) => this.isSet(name));
  }

  follow({ kind, name, value }: Setting): void {
    if (kind === 'mallopt') {
      // glibc takes the int for a size, so -1 is the largest there is.
      const size = value < 0 && name !== 'M_MMAP_MAX' ? Infinity : Math.max(value, 0);
      if (value > 0 || !name.startsWith('M_ARENA')) this.set(name.slice(2).toLowerCase(), size);
    } else if (kind === 'env') {
      this.readEnvironment(() => (this.environment[name] = value));
    } else if (name === 'cores') {
      this.cores = Number(value);
    } else if (name === 'glibc' && !this.given.has('version')) {
      this.values.version = modelledVersion(value);
      this.behaviours = behavioursOf(value);
      this.readEnvironment(() => (this.release = value));
    }
    this.settle();
  }

  /** After a change to the variables or to the release that reads them. */
  private readEnvironment(change: () => void): void {
    const tunables = (): [string, number][] =>
      Object.entries(tunablesIn(this.environment, this.release));
    for (const [name] of tunables()) if (isTunable(name)) this.followed.delete(name);
    change();
    for (const tunable of tunables()) this.set(...tunable);
  }

  private set(name: string, value: number): void {
    if (name === 'arena_test' && value > 0) this.arenaTest = value;
    const isLargeCache =
      name === 'tcache_max' && value > TUNABLES.tcache_max.max && this.behaviours.cachesLargeChunks;
    if ((UNMODELLED.includes(name) && value > 0) || isLargeCache) this.unmodelled.add(name);
    if (!isTunable(name) || !this.takes(name, value)) return;
    const { max = Number.MAX_SAFE_INTEGER }: { max?: number; default: number } = TUNABLES[name];
    this.followed.set(name, Math.min(value, max));
  }

  /** glibc ignores a value past its own limits. The other limits in TUNABLES are the model's. */
  private takes(name: TunableName, value: number): boolean {
    const { hasFastbins, mostMmapThreshold } = this.behaviours;
    if (name === 'mxfast') return hasFastbins && value <= TUNABLES.mxfast.max;
    if (name === 'mmap_threshold') return value <= mostMmapThreshold;
    if (name === 'tcache_count' || name === 'tcache_max') return value <= TUNABLES[name].max;
    return name !== 'arena_max' || value > 0;
  }

  /** A parameter that the user gave wins, whatever the trace says. */
  private setValue(name: TunableName): number | undefined {
    const value = this.given.has(name) ? this.parameters[name] : this.followed.get(name);
    return value !== undefined && this.takes(name, value) ? value : undefined;
  }

  private settle(): void {
    const { behaviours, cores } = this;
    const defaults: Partial<Record<TunableName, number>> = {
      tcache_count: behaviours.tcacheCount,
      ...(!behaviours.hasFastbins && { mxfast: 0 }),
      ...(cores && {
        arena_max: Math.min(arenasFor(cores, this.arenaTest), TUNABLES.arena_max.max),
      }),
    };
    for (const name of Object.keys(TUNABLES).filter(isTunable))
      this.values[name] = this.setValue(name) ?? defaults[name] ?? TUNABLES[name].default;
  }
}
