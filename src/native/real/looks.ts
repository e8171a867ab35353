import { callsPerFrame, type LibraryOptions } from '../../engine/real-library.ts';
import { type CallBatch, FREE, MARK } from '../../trace/batch.ts';
import { LOOK, NO_STEP } from '../measure/plan-file.ts';
import type { PlanWatcher } from '../measure/plan.ts';

/** RSS can rise only by about what is allocated, so this is how far the peak can be missed. */
const BETWEEN_LOOKS = { leastBytes: 2 ** 16, shareOfPeak: 1 / 256 };
/** So many more are spread evenly, for the chart. */
const EVEN_LOOKS = 2048;

/** Chooses the steps after which the replayer looks at resident memory. */
export class Looks implements PlanWatcher {
  private readonly rowsBySteps = new Map<number, number>();
  private readonly callsPerLook: number;
  private readonly callsPerFrame: number;
  private marksToPicture: number;
  private row = -1;
  private calls = 0;
  private allocatedBytes = 0;
  /** The last step so far, and the row that it came from. */
  private step = NO_STEP;
  private rowOfStep = 0;
  private peakLiveBytes = 0;
  private rowOfPeak = 0;

  constructor(allCalls: number, pictured: LibraryOptions['pictured']) {
    this.callsPerLook = callsPerFrame(allCalls, EVEN_LOOKS);
    this.callsPerFrame = pictured ? callsPerFrame(allCalls, pictured.mostFrames) : 0;
    this.marksToPicture = pictured?.mostMarks ?? 0;
  }

  after(batch: CallBatch, at: number, plan: Parameters<PlanWatcher['after']>[2]): void {
    const { out, peakLiveBytes } = plan;
    this.row++;
    if (out.steps > this.step) {
      this.step = out.steps;
      this.rowOfStep = this.row;
    }
    if (peakLiveBytes > this.peakLiveBytes) {
      this.peakLiveBytes = peakLiveBytes;
      this.rowOfPeak = this.row;
    }
    const look = this.lookAfter(batch.op[at], batch.size[at]);
    if (look === undefined || this.step === NO_STEP) return;
    this.allocatedBytes = 0;
    out.look(look);
    this.rowsBySteps.set(this.step, this.rowOfStep);
  }

  /** Counted over all batches. The replayer also looks at the peak of live bytes, unasked. */
  rowOf(step: number): number {
    return this.rowsBySteps.get(step) ?? this.rowOfPeak;
  }

  private lookAfter(op: number, size: number): number | undefined {
    if (op === MARK) return this.marksToPicture-- > 0 ? LOOK.pages : LOOK.total;
    if (op > FREE) return undefined;
    this.calls++;
    if (op < FREE) this.allocatedBytes += size;
    if (this.callsPerFrame > 0 && this.calls % this.callsPerFrame === 0) return LOOK.pages;
    const { leastBytes, shareOfPeak } = BETWEEN_LOOKS;
    const hasGrown = this.allocatedBytes >= Math.max(leastBytes, shareOfPeak * this.peakLiveBytes);
    return hasGrown || this.calls % this.callsPerLook === 0 ? LOOK.total : undefined;
  }
}
