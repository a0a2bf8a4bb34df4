/** Runs tasks one at a time, in the order given. A task that fails does not hold up the next. */
export class Serial {
  #tail: Promise<void> = Promise.resolve();
  #pending = 0;

  get idle(): boolean {
    return this.#pending === 0;
  }

  run<T>(task: () => T | Promise<T>): Promise<T> {
    this.#pending++;
    const result = this.#tail.then(task);
    this.#tail = result.then(this.#finish, this.#finish);
    return result;
  }

  readonly #finish = (): void => {
    this.#pending--;
  };
}

/** A Serial for each key, kept only while it has work. */
export class SerialByKey<Key = string> {
  readonly #serials = new Map<Key, Serial>();

  isBusy(key: Key): boolean {
    return this.#serials.has(key);
  }

  async run<T>(key: Key, task: () => T | Promise<T>): Promise<T> {
    const serial = this.#serials.get(key) ?? new Serial();
    this.#serials.set(key, serial);
    try {
      return await serial.run(task);
    } finally {
      if (serial.idle) this.#serials.delete(key);
    }
  }
}
