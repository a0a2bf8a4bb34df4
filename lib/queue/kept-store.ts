import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Counts, Entry } from "./entry.ts";
import { scanFront, WHOLE_QUEUE } from "./scan.ts";
import type { PageRequest, Store } from "./store.ts";

const NO_BLOB = new Uint8Array();

/** A place outside the broker for the blobs of one queue. */
export interface Keeper {
  add(entries: readonly Entry[]): Promise<void>;
  /** One for each id, in order. */
  read(ids: readonly number[]): Promise<readonly Uint8Array[]>;
  remove(ids: readonly number[]): Promise<void>;
  close(): Promise<void>;
  /** Hears of each failure that the queue has got around. */
  report(error: unknown): void;
}

/** Gives the blobs of transient entries to a keeper. Their keys stay in the store, so order and counts are its own. */
export class KeptStore implements Store {
  readonly inner: Store;
  readonly keeper: Keeper;
  readonly #kept = new Set<number>();
  /** After a failure it is given nothing more, as each try could hold the queue up again. */
  #trusted = true;

  constructor(inner: Store, keeper: Keeper) {
    this.inner = inner;
    this.keeper = keeper;
  }

  get kind(): Store["kind"] {
    return this.inner.kind;
  }

  get counts(): Counts {
    return this.inner.counts;
  }

  get lastId(): number {
    return this.inner.lastId;
  }

  mayHold(priority: number): boolean {
    return this.inner.mayHold(priority);
  }

  firstIdInMemory(priority: number): number | undefined {
    return this.inner.firstIdInMemory?.(priority);
  }

  async firstIdInTable(priority: number): Promise<number | undefined> {
    return this.inner.firstIdInTable?.(priority);
  }

  async read(request: PageRequest): Promise<Entry[]> {
    const page = await this.inner.read(request);
    return request.keysOnly ? page : this.#withBlobs(page);
  }

  find(ids: readonly number[]): Promise<Entry[]> {
    return this.inner.find(ids);
  }

  async add(entries: readonly Entry[], committed: boolean): Promise<void> {
    const transient = entries.filter(({ persistent }) => !persistent);
    if (this.#trusted && transient.length > 0 && (await this.#attempt(this.keeper.add(transient)))) {
      for (const { id } of transient) this.#kept.add(id);
    }
    const keys = entries.map((entry) => (this.#kept.has(entry.id) ? { ...entry, blob: NO_BLOB } : entry));
    await this.inner.add(keys, committed);
  }

  async remove(entries: readonly Entry[]): Promise<void> {
    await this.inner.remove(entries);
    const ids = entries.map(({ id }) => id).filter((id) => this.#kept.delete(id));
    if (this.#trusted && ids.length > 0) await this.#attempt(this.keeper.remove(ids));
  }

  /** Takes every blob back, and closes the keeper. Returns the entries whose blobs it could not give, which are gone. */
  async recall(): Promise<Entry[]> {
    const lost: Entry[] = [];
    let readable = true;
    await scanFront(this.inner, { spans: this.#kept.size > 0 ? WHOLE_QUEUE : [], bound: {} }, async (page) => {
      const keys = page.filter(({ id }) => this.#kept.has(id));
      const report = (error: unknown): undefined => void this.keeper.report(error);
      const whole = readable ? await this.#withBlobs(keys).catch(report) : undefined;
      readable = whole !== undefined;
      await this.inner.remove(keys);
      if (whole === undefined) lost.push(...keys);
      else await this.inner.add(whole, false);
      for (const { id } of keys) this.#kept.delete(id);
    });
    await this.#attempt(this.keeper.close());
    return lost;
  }

  flush(): Promise<void> {
    return this.inner.flush();
  }

  swapOut(): Promise<void> {
    return this.inner.swapOut();
  }

  expectNoReadsOf(priorities: readonly number[]): void {
    this.inner.expectNoReadsOf?.(priorities);
  }

  close(): void {
    this.inner.close();
    void this.#attempt(this.keeper.close());
  }

  async #withBlobs(entries: Entry[]): Promise<Entry[]> {
    const keys = entries.filter(({ id }) => this.#kept.has(id));
    if (keys.length === 0) return entries;
    try {
      const blobs = await this.keeper.read(keys.map(({ id }) => id));
      const whole = new Map(keys.map((key, index) => [key.id, { ...key, blob: intact(key, blobs[index]) }]));
      return entries.map((entry) => whole.get(entry.id) ?? entry);
    } catch (cause) {
      const message = `the queue's implementation did not give its messages back: ${messageOf(cause)}`;
      throw new BrokerError("resource.temporaryUnavailable", message, { cause });
    }
  }

  async #attempt(call: Promise<void>): Promise<boolean> {
    try {
      await call;
      return true;
    } catch (error) {
      this.#trusted = false;
      this.keeper.report(error);
      return false;
    }
  }
}

function intact({ id, size }: Entry, blob: Uint8Array | undefined): Uint8Array {
  if (blob instanceof Uint8Array && blob.length === size) return blob;
  throw new Error(`${id} is missing, or has not its ${size} bytes`);
}
