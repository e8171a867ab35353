import { DOUBLE_ZERO } from '../../base/double-zero.ts';
import { sumOf } from '../../base/statistics.ts';
import type { PagedHeap } from '../../heap/paged-heap.ts';
import type { Work } from '../../policies/policy.ts';
import type { ModelledTiming } from '../results.ts';
import { LockAccount, ThreadAccount } from './accounts.ts';
import { type Costs, HARDWARE_PAGE, WalkPrice } from './costs.ts';
import { Histogram } from './histogram.ts';

const NONE = -1;
const SECOND = 1e9;

/**
 * Prices the work that a policy reports, on a clock for each thread. Calls take cores and locks in
 * trace order, so the same trace always gives the same times. All times here are nanoseconds.
 */
export class TimingModel implements Work {
  searchSteps = DOUBLE_ZERO;
  insertSteps = DOUBLE_ZERO;
  /** The clock of the thread that is making the current call. */
  now = DOUBLE_ZERO;

  private readonly costs: Costs;
  private readonly heap: PagedHeap;
  private readonly pageCost: number;
  private readonly walks: WalkPrice;

  private readonly threads: (ThreadAccount | undefined)[] = [];
  private thread = NONE;
  private account = new ThreadAccount();
  private readonly coreFreeAt: Float64Array;
  private readonly coreUser: Int32Array;

  private lockNames: readonly string[] = [];
  private readonly locks: LockAccount[] = [];
  /** How many locks the policy may take by index: none, if one lock is held around every call. */
  private ownLocks = 0;
  private globalLock: LockAccount | undefined = undefined;
  private held: LockAccount | undefined = undefined;

  // How much of each counter has been put on a clock.
  private paidSearchSteps = DOUBLE_ZERO;
  private paidInsertSteps = DOUBLE_ZERO;
  private paidSystemCalls = 0;

  private searchTime = DOUBLE_ZERO;
  private insertTime = DOUBLE_ZERO;
  private pagesTouched = DOUBLE_ZERO;
  private bytesMoved = DOUBLE_ZERO;
  private afterLock = DOUBLE_ZERO;
  /** When the current call would have begun had it not waited. */
  private callStart = DOUBLE_ZERO;
  private readonly callCosts = new Histogram();
  private worstCost = DOUBLE_ZERO;
  private worstLine = DOUBLE_ZERO;

  constructor(heap: PagedHeap, costs: Costs, cores: number) {
    this.heap = heap;
    this.costs = costs;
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
    this.now += this.payForSearch() + this.payForInserts() + this.payForSystemCalls();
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

  report(threadNames: readonly string[]): ModelledTiming {
    const { costs } = this;
    const threads = threadNames.map((thread, index) => {
      const { calls, bytes, crossThreadFrees, lockWait } = this.accountOf(index);
      return { thread, calls, bytes, crossThreadFrees, lockWaitSeconds: lockWait / SECOND };
    });
    const locks = this.lockNames.map((lock, index) => {
      const { acquisitions, contended, wait } = this.locks[index];
      return { lock, acquisitions, contended, waitSeconds: wait / SECOND };
    });
    const lockWaitSeconds = sumOf(locks, (lock) => lock.waitSeconds);
    const percentile = (share: number): number =>
      Math.min(this.callCosts.percentile(share), this.worstCost);
    return {
      modelledSeconds: Math.max(this.now, ...this.coreFreeAt) / SECOND,
      lockWaitSeconds,
      cores: this.coreFreeAt.length,
      breakdownSeconds: {
        base: (sumOf(threads, (thread) => thread.calls) * costs.call) / SECOND,
        search: this.searchTime / SECOND,
        insert: this.insertTime / SECOND,
        systemCalls: (this.paidSystemCalls * costs.systemCall) / SECOND,
        pageFaults: (this.pagesTouched * this.pageCost) / SECOND,
        copying: (this.bytesMoved * costs.byte) / SECOND,
        locking: (sumOf(locks, (lock) => lock.acquisitions) * costs.lock) / SECOND,
        lockWait: lockWaitSeconds,
      },
      callCost: {
        medianNanoseconds: percentile(0.5),
        p99Nanoseconds: percentile(0.99),
        worstNanoseconds: this.worstCost,
        worstLine: this.worstLine,
      },
      threads,
      locks: locks.filter((lock) => lock.acquisitions > 0),
    };
  }

  private payForSearch(): number {
    const steps = this.searchSteps - this.paidSearchSteps;
    if (steps === 0) return 0;
    const time = this.walks.of(steps);
    this.paidSearchSteps = this.searchSteps;
    this.searchTime += time;
    return time;
  }

  private payForInserts(): number {
    const steps = this.insertSteps - this.paidInsertSteps;
    if (steps === 0) return 0;
    const time = this.walks.of(steps);
    this.paidInsertSteps = this.insertSteps;
    this.insertTime += time;
    return time;
  }

  private payForSystemCalls(): number {
    const calls = this.heap.systemCalls - this.paidSystemCalls;
    if (calls === 0) return 0;
    this.paidSystemCalls += calls;
    return calls * this.costs.systemCall;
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

  private accountOf(thread: number): ThreadAccount {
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
