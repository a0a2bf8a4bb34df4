import { EventEmitter } from "node:events";
import { type Deferred, deferred } from "../async/deferred.ts";
import { Serial } from "../async/serial.ts";
import { BrokerError } from "../errors/broker-error.ts";
import type { CacheBudget } from "./cache-budget.ts";
import { type Counts, type Entry, MAX_PRIORITY, MAX_SIZE, type Position } from "./entry.ts";
import { type Keeper, KeptStore } from "./kept-store.ts";
import { overflowOf, type QueueLimits } from "./limits.ts";
import {
  aheadOf,
  type Bound,
  behind,
  lowestRule,
  type PriorityRange,
  readBack,
  readFront,
  scanFront,
  WHOLE_QUEUE,
  within,
} from "./scan.ts";
import type { Span, Store } from "./store.ts";

export interface PutListener {
  /** Runs before the overflow check. False drops the entries silently. */
  putPre(entries: readonly Entry[]): boolean;
  putPost(entries: readonly Entry[]): void;
}

export interface QueueEvents {
  added: [entries: readonly Entry[]];
  /** The entries may lack their blobs. */
  removed: [entries: readonly Entry[]];
  size: [counts: Counts];
  /** The table has become unreachable, or is back. */
  outage: [unavailable: boolean];
}

export interface LowestOptions {
  /** Only entries strictly behind this. */
  readonly limit?: Position | undefined;
  /** Never the whole queue. */
  readonly leaveOne?: boolean;
}

/**
 * A priority queue. Its front is the entry of the highest priority and, among those, the lowest id. Calls take effect
 * one at a time, in the order made. `open.ts` makes one in RAM, in the common table, or as a CACHE of the two.
 */
export class Queue extends EventEmitter<QueueEvents> {
  readonly name: string;
  /** May be replaced at any time. */
  limits: QueueLimits;
  #store: Store;
  readonly #budget: CacheBudget | undefined;
  readonly #turns = new Serial();
  #putListener: PutListener | undefined;
  #nextAddition: Deferred<void> | undefined;
  #shutDown = false;

  constructor(name: string, limits: QueueLimits, store: Store, budget?: CacheBudget) {
    super();
    this.name = name;
    this.limits = limits;
    this.#store = store;
    this.#budget = budget;
  }

  get kind(): Store["kind"] {
    return this.#store.kind;
  }

  /** Kept in memory, so known during an outage too. */
  get counts(): Counts {
    return this.#store.counts;
  }

  /** No entry has a higher id. */
  get lastId(): number {
    return this.#store.lastId;
  }

  get isShutdown(): boolean {
    return this.#shutDown;
  }

  /** Fails only if the queue is over a limit already, so one call may overload it. An id is stored once. */
  put(entries: readonly Entry[], { ignorePutListener = false } = {}): Promise<void> {
    return this.#turn(async () => {
      this.#assertOpen();
      entries.forEach(assertStorable);
      const listener = ignorePutListener ? undefined : this.#putListener;
      if (listener?.putPre(entries) === false) return;
      const overflow = overflowOf(this.name, this.counts, this.limits);
      if (overflow !== undefined) throw overflow;
      const fresh = new Map(entries.map((entry) => [entry.id, entry]));
      for (const { id } of await this.#store.find([...fresh.keys()])) fresh.delete(id);
      await this.#add([...fresh.values()], false);
      listener?.putPost(entries);
    });
  }

  /**
   * Takes in entries whose persistent ones a write for many queues has committed already. Their ids must rise from
   * above `lastId`. That write was checked against the limits, so this is not.
   */
  adopt(entries: readonly Entry[]): Promise<void> {
    return this.#turn(() => {
      this.#assertOpen();
      return this.#add(entries, true);
    });
  }

  /** The lowest id of a priority, if that is known without asking storage. */
  firstIdInMemory(priority: number): number | undefined {
    return this.#store.firstIdInMemory?.(priority);
  }

  /** For a CACHE queue: the same, wherever it is. `use` has it before any other call can change it. */
  findFirstId(priority: number, use: (id: number | undefined) => void): Promise<void> {
    return this.#turns.run(async () => {
      use(this.firstIdInMemory(priority) ?? (await this.#store.firstIdInTable?.(priority)));
    });
  }

  async peekFirst(): Promise<Entry | undefined> {
    return (await this.peek({ entries: 1 }))[0];
  }

  /** From the front while count and total size stay within the bound. The first entry comes whatever its size. */
  peek(bound: Bound = {}): Promise<Entry[]> {
    return this.#peek(WHOLE_QUEUE, bound);
  }

  peekStartAt(bound: Bound, after: Position): Promise<Entry[]> {
    return this.#peek(behind(after), bound);
  }

  /** Skips, in each priority, the ids up to `cursors[priority]`. A reader that moves them on sees each entry once. */
  peekPast(bound: Bound, cursors: readonly number[]): Promise<Entry[]> {
    const spans = WHOLE_QUEUE.map(({ priority, beforeId }) => ({
      priority,
      afterId: cursors[priority] ?? -1,
      beforeId,
    }));
    return this.#peek(
      spans.filter(({ afterId }) => afterId < Infinity),
      bound,
    );
  }

  /** As `peek`, or from the span's far end as `peekBack`. */
  peekSpan(span: Span, bound: Bound, { backward = false } = {}): Promise<Entry[]> {
    return backward ? this.#peekBack([span], bound) : this.#peek([span], bound);
  }

  peekSamePriority(bound: Bound): Promise<Entry[]> {
    return this.#turn(async () => {
      const [front] = await readFront(this.#store, { spans: WHOLE_QUEUE, bound: { entries: 1 }, keysOnly: true });
      if (front === undefined) return [];
      return readFront(this.#store, { spans: within({ min: front.priority, max: front.priority }), bound });
    });
  }

  async peekWithPriority(bound: Bound, range: PriorityRange): Promise<Entry[]> {
    return this.#peek(within(range), bound);
  }

  /** Everything strictly ahead of the limit. */
  peekWithLimitEntry(limit: Position | undefined): Promise<Entry[]> {
    return this.#peek(limit === undefined ? [] : aheadOf(limit), {});
  }

  /** From the back, last first, while the count or the size so far is below its bound. */
  peekLowest(bound: Bound, options: LowestOptions = {}): Promise<Entry[]> {
    return this.#turn(() => this.#lowest(bound, options));
  }

  /** From the back, last first, until either bound is reached. */
  peekBack(bound: Bound): Promise<Entry[]> {
    return this.#peekBack(WHOLE_QUEUE, bound);
  }

  async getEntries(filter: (entry: Entry) => boolean = () => true): Promise<Entry[]> {
    return (await this.peek()).filter(filter);
  }

  async getEntryReferences(): Promise<number[]> {
    const keys = await this.#turn(() => readFront(this.#store, { spans: WHOLE_QUEUE, bound: {}, keysOnly: true }));
    return keys.map(({ id }) => id);
  }

  /** Waits until there is an entry to take, or fails when the queue is shut down. */
  async takeWithPriority(bound: Bound, range: PriorityRange): Promise<Entry[]> {
    const spans = within(range);
    for (;;) {
      const { taken, addition } = await this.#turn(async () => {
        const entries = await this.#remove(await readFront(this.#store, { spans, bound }));
        if (entries.length > 0 || bound.entries === 0) return { taken: entries };
        this.#assertOpen();
        this.#nextAddition ??= deferred();
        return { addition: this.#nextAddition };
      });
      if (taken !== undefined) return taken;
      await addition.promise;
    }
  }

  takeLowest(bound: Bound, options: LowestOptions = {}): Promise<Entry[]> {
    return this.#turn(async () => this.#remove(await this.#lowest(bound, options)));
  }

  /** Removes the front entry and returns its size. */
  async remove(): Promise<number> {
    return (await this.#removeFront(WHOLE_QUEUE, { entries: 1 })).bytes;
  }

  /** This and the following return how many entries they removed. */
  async removeNum(count: number | undefined): Promise<number> {
    return (await this.#removeFront(WHOLE_QUEUE, { entries: count })).entries;
  }

  async removeWithPriority(bound: Bound, range: PriorityRange): Promise<number> {
    return (await this.#removeFront(within(range), bound)).entries;
  }

  async removeWithLimitEntry(limit: Position | undefined, inclusive: boolean): Promise<number> {
    return limit === undefined ? 0 : this.removeHead(inclusive ? { ...limit, id: limit.id + 1 } : limit);
  }

  async removeHead(to: Position): Promise<number> {
    return (await this.#removeFront(aheadOf(to), {})).entries;
  }

  clear(): Promise<number> {
    return this.removeNum(undefined);
  }

  /** Tells for each id whether it removed an entry. */
  async removeRandom(ids: readonly number[]): Promise<boolean[]> {
    const removed = new Set((await this.removeIds([...new Set(ids)])).map(({ id }) => id));
    return ids.map((id) => removed.delete(id));
  }

  /** The ids must differ. Returns the entries that had them, perhaps without their blobs. */
  removeIds(ids: readonly number[]): Promise<Entry[]> {
    return this.#turn(async () => this.#remove(await this.#store.find(ids)));
  }

  /** Puts every entry to the test, perhaps without its blob. */
  removeWhere(test: (entry: Entry) => boolean): Promise<void> {
    return this.#turn(() =>
      scanFront(this.#store, { spans: WHOLE_QUEUE, bound: {}, keysOnly: true }, (page) =>
        this.#remove(page.filter(test)),
      ),
    );
  }

  addPutListener(listener: PutListener): void {
    if (this.#putListener !== undefined) {
      throw new BrokerError("user.illegalArgument", `the queue ${this.name} has a put listener already`);
    }
    this.#putListener = listener;
  }

  removePutListener(): void {
    this.#putListener = undefined;
  }

  /** From now on a keeper has the blobs of new transient entries, whose sizes must be their lengths. Or none has. */
  keepTransientIn(keeper: Keeper | undefined): Promise<void> {
    return this.#turn(async () => {
      if (this.#shutDown) return;
      if (this.#store instanceof KeptStore) {
        const lost = await this.#store.recall();
        this.#store = this.#store.inner;
        if (lost.length > 0) this.#announce("removed", lost);
      }
      if (keeper !== undefined) this.#store = new KeptStore(this.#store, keeper);
    });
  }

  /** Lets a CACHE queue spend its memory on the other priorities. */
  expectNoReadsOf(priorities: readonly number[]): void {
    this.#store.expectNoReadsOf?.(priorities);
  }

  /** Waits until every call so far has had its effect on `counts`. */
  settled(): Promise<void> {
    return this.#turns.run(() => {});
  }

  /** Waits until storage has every change so far. */
  flush(): Promise<void> {
    return this.#turns.run(() => this.#store.flush());
  }

  /** Leaves every entry of a CACHE queue in the table, and none in memory. */
  swapOut(): Promise<void> {
    return this.#turns.run(() => (this.#shutDown ? undefined : this.#store.swapOut()));
  }

  /** Syncs and lets go of the stored queue, which keeps its persistent entries. Later changes fail. */
  shutdown(): Promise<void> {
    return this.#turns.run(async () => {
      this.#shutDown = true;
      this.#wakeTakers();
      await this.#store.flush().finally(() => this.#store.close());
    });
  }

  #turn<T>(operation: () => Promise<T>): Promise<T> {
    const result = this.#turns.run(operation);
    const budget = this.#budget;
    return budget === undefined ? result : result.then((value) => budget.relieve()?.then(() => value) ?? value);
  }

  #peek(spans: readonly Span[], bound: Bound): Promise<Entry[]> {
    return this.#turn(() => readFront(this.#store, { spans, bound }));
  }

  #peekBack(spans: readonly Span[], { entries = Infinity, bytes = Infinity }: Bound): Promise<Entry[]> {
    return this.#turn(() => readBack(this.#store, spans, entries, (_, bytesSoFar) => bytesSoFar < bytes));
  }

  #lowest(bound: Bound, { limit, leaveOne }: LowestOptions): Promise<Entry[]> {
    const available = leaveOne ? this.counts.entries - 1 : Infinity;
    const most = bound.bytes === undefined ? Math.min(available, bound.entries ?? Infinity) : available;
    return readBack(this.#store, limit === undefined ? WHOLE_QUEUE : behind(limit), most, lowestRule(bound));
  }

  #removeFront(spans: readonly Span[], bound: Bound): Promise<{ entries: number; bytes: number }> {
    return this.#turn(async () => {
      const removed = { entries: 0, bytes: 0 };
      await scanFront(this.#store, { spans, bound, keysOnly: true }, (page) => {
        removed.entries += page.length;
        for (const { size } of page) removed.bytes += size;
        return this.#remove(page);
      });
      return removed;
    });
  }

  async #add(entries: readonly Entry[], committed: boolean): Promise<void> {
    if (entries.length === 0) return;
    await this.#store.add(entries, committed);
    this.#wakeTakers();
    this.#announce("added", entries);
  }

  async #remove(entries: Entry[]): Promise<Entry[]> {
    if (entries.length === 0) return entries;
    // The stored queue may have been opened again, and its new owner would not learn of this.
    this.#assertOpen();
    await this.#store.remove(entries);
    this.#announce("removed", entries);
    return entries;
  }

  #announce(event: "added" | "removed", entries: readonly Entry[]): void {
    this.emit(event, entries);
    if (this.listenerCount("size") > 0) this.emit("size", { ...this.counts });
  }

  #wakeTakers(): void {
    this.#nextAddition?.resolve();
    this.#nextAddition = undefined;
  }

  #assertOpen(): void {
    if (this.#shutDown) throw new BrokerError("resource.queue.shutdown", `the queue ${this.name} is shut down`);
  }
}

function assertStorable({ id, priority, size }: Entry): void {
  if (!Number.isSafeInteger(id) || id < 0) {
    throw new BrokerError("user.illegalArgument", `an entry's id must be a whole number from 0, not ${id}`);
  }
  if (!Number.isInteger(priority) || priority < 0 || priority > MAX_PRIORITY) {
    throw new BrokerError("user.illegalArgument", `a priority must be 0 to ${MAX_PRIORITY}, not ${priority}`);
  }
  if (!Number.isInteger(size) || size < 0 || size > MAX_SIZE) {
    throw new BrokerError("user.illegalArgument", `an entry's size must be 0 to ${MAX_SIZE}, not ${size}`);
  }
}
