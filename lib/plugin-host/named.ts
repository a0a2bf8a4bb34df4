import { BrokerError } from "../errors/broker-error.ts";

/** What plugins have added of one kind, by name. */
export class Named<T> {
  readonly #what: string;
  readonly #items = new Map<string, T>();
  readonly #listeners = new Set<(item: T) => void>();

  /** `what` is the kind, such as "filter". */
  constructor(what: string) {
    this.#what = what;
  }

  get all(): T[] {
    return [...this.#items.values()];
  }

  /** Returns the function that removes it again. */
  add(name: string, item: T): () => void {
    if (!/^[A-Z][\w.-]{0,63}$/.test(name) || this.#items.has(name)) {
      const expected = "a new name with a capital, of up to 64 letters, digits, dots, - and _";
      throw new BrokerError("user.configuration", `a ${this.#what} needs ${expected}, not ${JSON.stringify(name)}`);
    }
    this.#items.set(name, item);
    for (const listener of this.#listeners) listener(item);
    return () => void this.#items.delete(name);
  }

  /** Returns the function that ends the listening. */
  onAdd(listener: (item: T) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  find(name: string): T | undefined {
    return this.#items.get(name);
  }

  get(name: string): T {
    const item = this.#items.get(name);
    if (item !== undefined) return item;
    const others = this.#items.size === 0 ? "" : `; there are ${[...this.#items.keys()].join(", ")}`;
    const message = `no running plugin has the ${this.#what} ${JSON.stringify(name.slice(0, 64))}${others}`;
    throw new BrokerError("user.illegalArgument", message);
  }
}
