const CELLS_PER_ENTRY = 3;

/**
 * What a matcher can go back to, the latest on top. An entry says to resume at `address` from `position`, and after
 * that from each earlier position down to `lowest`. If the address is negative, the entry restores register `~address`
 * to `position` instead.
 */
export class Trail {
  #cells = new Int32Array(256 * CELLS_PER_ENTRY);
  /** Setting it to an earlier value drops the entries that were pushed since. */
  height = 0;

  get address(): number {
    return this.#cells[this.height - 3] as number;
  }

  get position(): number {
    return this.#cells[this.height - 2] as number;
  }

  set position(position: number) {
    this.#cells[this.height - 2] = position;
  }

  get lowest(): number {
    return this.#cells[this.height - 1] as number;
  }

  push(address: number, position: number, lowest = position): void {
    if (this.height === this.#cells.length) {
      const cells = new Int32Array(2 * this.height);
      cells.set(this.#cells);
      this.#cells = cells;
    }
    this.#cells[this.height++] = address;
    this.#cells[this.height++] = position;
    this.#cells[this.height++] = lowest;
  }

  pop(): void {
    this.height -= CELLS_PER_ENTRY;
  }
}
