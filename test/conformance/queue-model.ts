import type { Call, Outcome, Subject, Tuple } from "./queue-calls.ts";

const id = (entry: Tuple) => entry[0];
const priority = (entry: Tuple) => entry[1];
const size = (entry: Tuple) => entry[2];
const persistent = (entry: Tuple) => entry[3];

const bytes = (entries: Tuple[]) => entries.reduce((sum, entry) => sum + size(entry), 0);
const ids = (entries: Tuple[]) => entries.map(id);
/** Negative if `a` is ahead of `b`. */
const order = (a: Tuple, b: Tuple) => priority(b) - priority(a) || id(a) - id(b);

function frontRule(entries: Tuple[], n: number, b: number): Tuple[] {
  const fits = (count: number) =>
    (n === -1 || count <= n) && (b === -1 || count === 1 || bytes(entries.slice(0, count)) <= b);
  return entries.filter((_, index) => fits(index + 1));
}

class Refusal extends Error {}

/** The contract on a sorted array, written to be plainly right and sharing no code with the real queues. */
export class QueueModel implements Subject {
  readonly listenerCalls: string[] = [];
  entries: Tuple[] = [];
  #limits: number[];
  #listenerAnswer: boolean | undefined;
  #shutDown = false;

  constructor(maxEntries: number, maxBytes: number) {
    this.#limits = [maxEntries, maxBytes];
  }

  state(): number[] {
    const kept = this.entries.filter(persistent);
    return [this.entries.length, bytes(this.entries), kept.length, bytes(kept)];
  }

  call({ op, args }: Call): Outcome {
    try {
      return { result: this.#operations[op](...args) };
    } catch (error) {
      if (error instanceof Refusal) return { error: error.message };
      throw error;
    }
  }

  readonly #operations = {
    put: (one, ignoreListener) => this.#put([one], ignoreListener),
    putMany: (many, ignoreListener) => this.#put(many, ignoreListener),
    peekFirst: () => ids(this.entries)[0] ?? null,
    peek: (n, b) => ids(frontRule(this.entries, n, b)),
    peekStartAt: (n, b, after) => ids(frontRule(this.#behind(after), n, b)),
    peekSamePriority: (n, b) => {
      const same = this.entries.filter((entry) => priority(entry) === priority(this.entries[0]));
      return ids(frontRule(same, n, b));
    },
    peekWithPriority: (n, b, min, max) => ids(frontRule(this.#within(min, max), n, b)),
    takeWithPriority: (n, b, min, max) => ids(this.#remove(frontRule(this.#within(min, max), n, b))),
    removeWithPriority: (n, b, min, max) => this.#remove(frontRule(this.#within(min, max), n, b)).length,
    peekLowest: (n, b, limit, leaveOne) => ids(this.#lowest(n, b, limit, leaveOne)),
    takeLowest: (n, b, limit, leaveOne) => ids(this.#remove(this.#lowest(n, b, limit, leaveOne))),
    peekWithLimitEntry: (limit) => ids(this.#ahead(limit, false)),
    removeWithLimitEntry: (limit, inclusive) => this.#remove(this.#ahead(limit, inclusive)).length,
    removeHead: (to) => this.#remove(this.#ahead(to, false)).length,
    remove: () => bytes(this.#remove(this.entries.slice(0, 1))),
    removeNum: (n) => this.#remove(frontRule(this.entries, n, -1)).length,
    clear: () => this.#remove(this.entries).length,
    removeRandom: (one) => this.#removeId(id(one)),
    removeRandomMany: (many) => many.map((one) => this.#removeId(id(one)) === 1),
    getEntries: () => ids(this.entries),
    getEntryReferences: () => ids(this.entries),
    getLimits: () => this.#limits,
    setProperties: (...limits) => {
      this.#limits = limits;
    },
    addPutListener: (answer) => {
      if (this.#listenerAnswer !== undefined) throw new Refusal("illegalArgument");
      this.#listenerAnswer = answer;
    },
    removePutListener: () => {
      this.#listenerAnswer = undefined;
    },
    shutdown: () => {
      this.#shutDown = true;
    },
    isShutdown: () => this.#shutDown,

    peekPast: (n, b, cursors) => {
      const unseen = this.entries.filter((entry) => id(entry) > (cursors[priority(entry)] ?? -1));
      return ids(frontRule(unseen, n, b));
    },
    peekBack: (n, b) => {
      const back = this.entries.toReversed();
      return ids(back.filter((_, count) => (n === -1 || count < n) && (b === -1 || bytes(back.slice(0, count)) < b)));
    },
    adopt: (many) => this.#add(many),
    removeTransient: () => void this.#remove(this.entries.filter((entry) => !persistent(entry))),
    swapOut: () => {},
    flush: () => {},
  };

  #put(entries: Tuple[], ignoreListener: boolean): void {
    if (this.#shutDown) throw new Refusal("shutdown");
    const listening = this.#listenerAnswer !== undefined && !ignoreListener;
    if (listening) this.listenerCalls.push("putPre");
    if (listening && !this.#listenerAnswer) return;
    const [maxEntries, maxBytes] = this.#limits;
    if (this.entries.length > maxEntries || bytes(this.entries) > maxBytes) throw new Refusal("overflow");
    this.#add(entries);
    if (listening) this.listenerCalls.push("putPost");
  }

  #add(entries: Tuple[]): void {
    for (const entry of entries) {
      if (!ids(this.entries).includes(id(entry))) this.entries = [...this.entries, entry].sort(order);
    }
  }

  #remove(entries: Tuple[]): Tuple[] {
    this.entries = this.entries.filter((entry) => !entries.includes(entry));
    return entries;
  }

  #removeId(wanted: number): number {
    return this.#remove(this.entries.filter((entry) => id(entry) === wanted)).length;
  }

  #within(min: number, max: number): Tuple[] {
    if (min < 0 || max < 0) throw new Refusal("illegalArgument");
    return this.entries.filter((entry) => min <= priority(entry) && priority(entry) <= max);
  }

  #behind(limit: Tuple | null): Tuple[] {
    return this.entries.filter((entry) => limit === null || order(entry, limit) > 0);
  }

  #ahead(limit: Tuple | null, inclusive: boolean): Tuple[] {
    if (limit === null) return [];
    return this.entries.filter((entry) => order(entry, limit) < 0 || (inclusive && order(entry, limit) === 0));
  }

  #lowest(n: number, b: number, limit: Tuple | null, leaveOne: boolean): Tuple[] {
    const back = this.#behind(limit).toReversed();
    const goOn = (count: number) =>
      (n === -1 && b === -1) || count < n || bytes(back.slice(0, count)) < b || (b >= 0 && count === 0);
    return back.filter((entry, count) => goOn(count) && !(leaveOne && entry === this.entries[0]));
  }
}
