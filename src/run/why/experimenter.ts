import type { Changes } from '../../policies/real-allocator.ts';
import { withoutAllocations, withTrims } from '../../trace/store/edits.ts';
import type { ComparedPolicy } from '../compare/players.ts';
import { modelFitOf } from '../results/model-fit.ts';
import type { Outline } from '../results/results.ts';
import { changeTexts, keyOf } from '../tune/trial.ts';
import type { Replay, StoredTraces } from '../workers/stored-traces.ts';
import {
  type ByMoment,
  byMoment,
  type Cure,
  type Experiment,
  isRunDifferently,
  LEAST_SAVING,
  type Moment,
  MOMENTS,
  poolBytesOf,
  recordedRssOf,
  rssOf,
  savingOf,
} from './finding.ts';

/** Replays a trace with cures, and compares each outcome with the trace as it is. */
export class Experimenter {
  /** All that have been replayed, in the order in which they ended. */
  readonly done: Experiment[] = [];
  /** Why a cure could not be replayed. */
  readonly obstacles = new Map<Cure, string>();
  private readonly rss: ByMoment<number>;
  private readonly settings = new Map<string, Promise<Experiment | undefined>>();

  constructor(
    readonly policy: ComparedPolicy,
    readonly present: Outline,
    private readonly stored: StoredTraces,
    private readonly onProgress: (replays: number) => void,
  ) {
    this.rss = rssOf(present);
  }

  /** The least saving that is worth a finding. */
  least(moment: Moment): number {
    return Math.max(LEAST_SAVING.bytes, LEAST_SAVING.share * this.rss[moment]);
  }

  helps(experiment: Experiment): boolean {
    const { cures, moment } = experiment;
    const saving = savingOf(experiment);
    // A leak goes on growing, so its share of today's RSS does not matter.
    if (cures[0].kind === 'leak') return saving >= LEAST_SAVING.bytes;
    // The replay writes to every block, but memory that the program never had cannot be saved.
    const real = modelFitOf(this.present).unwritten && recordedRssOf(this.present)[moment];
    return saving >= this.least(moment) && saving <= (real ?? Infinity);
  }

  /** The moments at which enough memory is not live for an allocator to save any. */
  get wasteful(): Moment[] {
    const { liveBytes, peakLiveBytes } = this.present.end;
    const live = { peak: peakLiveBytes, end: liveBytes };
    return MOMENTS.filter((moment) => this.rss[moment] - live[moment] >= this.least(moment));
  }

  /** Undefined if the policy cannot run it, or if a setting fails more allocations. */
  async run(...cures: Cure[]): Promise<Experiment | undefined> {
    const { policy, stored, present } = this;
    const [trace] = stored.traces;
    const replay = this.replayOf(cures);
    const outcome = await stored.replayOne(policy, replay, trace, { skipsBlame: true });
    // To go on would be to report no leak.
    if (outcome instanceof Error && cures[0].kind === 'leak') throw outcome;
    if (outcome instanceof Error) this.obstacles.set(cures[0], outcome.message.split('\n')[0]);
    if (!outcome || outcome instanceof Error) return undefined;
    const { result } = outcome;
    if (isRunDifferently({ cures }) && result.end.failed > present.end.failed) return undefined;
    const poolBytes = poolBytesOf(cures);
    const saves = byMoment((moment) => this.rss[moment] - rssOf(result)[moment] - poolBytes);
    const experiment = { cures, result, saves, moment: this.momentOf(cures[0], saves) };
    this.onProgress(this.done.push(experiment));
    return experiment;
  }

  /** Each setting is replayed only once. */
  runSetting(changes: Changes): Promise<Experiment | undefined> {
    const key = keyOf(changes);
    if (!this.settings.has(key))
      this.settings.set(key, this.run({ kind: 'setting', site: null, changes }));
    return this.settings.get(key)!;
  }

  private momentOf({ kind }: Cure, saves: ByMoment<number>): Moment {
    if (kind === 'peak') return 'peak';
    if (kind === 'leak')
      return saves.end >= Math.min(saves.peak, LEAST_SAVING.bytes) ? 'end' : 'peak';
    const worth = byMoment((moment) => (saves[moment] < this.least(moment) ? 0 : saves[moment]));
    const amounts = worth.peak + worth.end > 0 ? worth : saves;
    return amounts.peak >= amounts.end ? 'peak' : 'end';
  }

  private replayOf(cures: readonly Cure[]): Replay {
    const other = cures.find((cure) => cure.kind === 'allocator');
    const changes = cures.flatMap((cure) =>
      cure.kind === 'setting' ? changeTexts(cure.changes) : [],
    );
    const spec = other?.allocator ?? [this.policy.spec, ...changes].join(':');
    if (cures[0].kind === 'trim') return { spec, edit: withTrims };
    const tests = cures.flatMap(({ omits }) => omits ?? []);
    return tests.length > 0 ? { spec, edit: withoutAllocations(tests) } : { spec };
  }
}
