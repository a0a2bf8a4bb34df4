/**
 * Remembers what was derived from objects that never change. An entry goes with its key, and all go once the capacity
 * has been used up, which bounds memory without any bookkeeping on a hit.
 */
export class IdentityCache<Key extends object, Value> {
  readonly #capacity: number;
  readonly #weigh: (value: Value, key: Key) => number;
  #entries = new WeakMap<Key, Value>();
  #weight = 0;

  constructor(capacity: number, weigh: (value: Value, key: Key) => number) {
    this.#capacity = capacity;
    this.#weigh = weigh;
  }

  get(key: Key, derive: (key: Key) => Value): Value {
    const known = this.#entries.get(key);
    if (known !== undefined) return known;
    const value = derive(key);
    const weight = this.#weigh(value, key);
    this.#weight += weight;
    if (this.#weight > this.#capacity) {
      this.#entries = new WeakMap();
      this.#weight = weight;
    }
    this.#entries.set(key, value);
    return value;
  }
}
