/** A map that remembers at least its latest `capacity` keys, and at most twice as many. */
export class Recent<Key, Value> {
  readonly #capacity: number;
  #newer = new Map<Key, Value>();
  #older = new Map<Key, Value>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: Key): Value | undefined {
    return this.#newer.get(key) ?? this.#older.get(key);
  }

  set(key: Key, value: Value): void {
    if (this.#newer.size >= this.#capacity) this.age();
    this.#newer.set(key, value);
  }

  /** Forgets what was set before the previous call. */
  age(): void {
    this.#older = this.#newer;
    this.#newer = new Map();
  }
}
