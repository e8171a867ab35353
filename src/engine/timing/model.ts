import type { PagedHeap } from '../../heap/paged-heap.ts';
import type { Work } from '../../policies/policy.ts';
import { type Costs, HARDWARE_PAGE, WalkPrice } from './costs.ts';
import { Histogram } from './histogram.ts';

class ThreadAccount {
  /** Its time when another thread last took over. */
  clock = 0;
  core = 0;
  calls = 0;
  bytes = 0;
  crossThreadFrees = 0;
  lockWait = 0;
}

class LockAccount {
  releasedAt = 0;
  acquisitions = 0;
  contended = 0;
  wait = 0;
}

const NONE = -1;

/**
 * Prices the work that a policy reports, on a clock for each thread. Calls take cores and locks in
 * trace order, so the same trace always gives the same times. All times here are nanoseconds.
 */
export class TimingModel implements Work {
  searchSteps = 0;
  insertSteps = 0;
  /** The clock of the thread that is making the current call. */
  now = 0;

  readonly pageCost: number;

  // The totals that `summaryOf` reads.
  readonly coreFreeAt: Float64Array;
  lockNames: readonly string[] = [];
  readonly locks: LockAccount[] = [];
  searchTime = 0;
  insertTime = 0;
  paidSystemCalls = 0;
  pagesTouched = 0;
  bytesMoved = 0;
  readonly callCosts = new Histogram();
  worstCost = 0;
  worstLine = 0;

  private readonly walks: WalkPrice;
  private readonly threads: (ThreadAccount | undefined)[] = [];
  private thread = NONE;
  private account = new ThreadAccount();
  private readonly coreUser: Int32Array;
  /** How many locks the policy may take by index: none, if one lock is held around every call. */
  private ownLocks = 0;
  private globalLock: LockAccount | undefined = undefined;
  private held: LockAccount | undefined = undefined;
  // The steps that have been put on a clock.
  private paidSearchSteps = 0;
  private paidInsertSteps = 0;
  /** Time that the current call spends after it lets go of its last lock. */
  private afterLock = 0;
  /** When the current call would have begun had it not waited. */
  private callStart = 0;

  constructor(
    private readonly heap: PagedHeap,
    readonly costs: Costs,
    cores: number,
  ) {
    this.pageCost = (costs.page * heap.pageSize) / HARDWARE_PAGE;
    this.walks = new WalkPrice(costs);
    this.coreFreeAt = new Float64Array(cores);
    this.coreUser = new Int32Array(cores).fill(NONE);
  }

  declareLocks(names: readonly string[] | undefined): void {
    this.lockNames = [...(names ?? ['global'])];
    while (this.locks.length < this.lockNames.length) this.locks.push(new LockAccount());
    this.ownLocks = names?.length ?? 0;
    this.globalLock = names ? undefined : this.locks[0];
  }

  /** Tells the model how scattered the nodes are that steps go through. */
  describeList(nodes: number): void {
    this.walks.setSpacing(this.heap.bytes / Math.max(nodes, 1));
  }

  begin(thread: number, notBefore: number): void {
    if (thread !== this.thread) this.switchTo(thread);
    if (notBefore > this.now) this.now = notBefore;
    this.callStart = this.now;
    if (this.globalLock !== undefined) this.acquire(this.globalLock);
  }

  lock(index: number): void {
    const lock = index < this.ownLocks ? this.locks[index] : undefined;
    if (lock === undefined) throw noSuchLock(index);
    if (lock === this.held || this.thread === NONE) return;
    if (this.held !== undefined || this.owesTime()) this.unlock();
    this.acquire(lock);
  }

  /** Puts the work reported so far on the clock, then lets go of the lock that it was done under. */
  unlock(): void {
    if (this.owesTime()) this.payForWork();
    if (this.held !== undefined) this.held.releasedAt = this.now;
    this.held = undefined;
  }

  /** For a copy or a zeroing, which happens after the call's last lock has been let go. */
  countBytesMoved(bytes: number): void {
    this.bytesMoved += bytes;
    this.afterLock += bytes * this.costs.byte;
  }

  end(line: number, size: number, pagesTouched: number): void {
    this.now += this.costs.call;
    this.unlock();
    this.now += this.afterLock + pagesTouched * this.pageCost;
    this.afterLock = 0;
    this.pagesTouched += pagesTouched;
    const cost = this.now - this.callStart;
    this.callCosts.add(cost);
    // The margin keeps the rounding of a long-running clock from passing for a worse call.
    if (cost > this.worstCost + 0.01) {
      this.worstCost = cost;
      this.worstLine = line;
    }
    this.account.calls++;
    this.account.bytes += size;
  }

  countCrossThreadFree(): void {
    this.account.crossThreadFrees++;
  }

  private payForWork(): void {
    const searching = this.walks.of(this.searchSteps - this.paidSearchSteps);
    const inserting = this.walks.of(this.insertSteps - this.paidInsertSteps);
    const systemCalls = this.heap.systemCalls - this.paidSystemCalls;
    this.paidSearchSteps = this.searchSteps;
    this.paidInsertSteps = this.insertSteps;
    this.paidSystemCalls += systemCalls;
    this.searchTime += searching;
    this.insertTime += inserting;
    this.now += searching + inserting + systemCalls * this.costs.systemCall;
  }

  private owesTime(): boolean {
    return (
      this.searchSteps !== this.paidSearchSteps ||
      this.insertSteps !== this.paidInsertSteps ||
      this.heap.systemCalls !== this.paidSystemCalls
    );
  }

  private acquire(lock: LockAccount): void {
    if (lock.releasedAt > this.now) this.waitFor(lock);
    lock.acquisitions++;
    this.now += this.costs.lock;
    this.held = lock;
  }

  private waitFor(lock: LockAccount): void {
    const wait = lock.releasedAt - this.now;
    lock.contended++;
    lock.wait += wait;
    this.account.lockWait += wait;
    this.callStart += wait;
    this.now += wait;
  }

  accountOf(thread: number): ThreadAccount {
    return (this.threads[thread] ??= new ThreadAccount());
  }

  /** A thread keeps its core until another takes it; then it gets the one that is free first. */
  private switchTo(thread: number): void {
    const { coreFreeAt, coreUser } = this;
    if (this.thread !== NONE) this.account.clock = coreFreeAt[this.account.core] = this.now;
    this.thread = thread;
    const account = (this.account = this.accountOf(thread));
    if (coreUser[account.core] !== thread) {
      for (let other = 0; other < coreFreeAt.length; other++) {
        if (coreFreeAt[other] < coreFreeAt[account.core]) account.core = other;
      }
      coreUser[account.core] = thread;
    }
    this.now = Math.max(account.clock, coreFreeAt[account.core]);
  }
}

function noSuchLock(index: number): RangeError {
  return new RangeError(`work.lock(${index}): the allocator's "locks" has no such entry`);
}
