import { compareNames } from "../../../lib/sessions/session-name.ts";

/** A set of names that can be read in order from any point. */
export class SortedNames {
  readonly #names: string[] = [];

  add(name: string): void {
    const next = this.#firstAfter(name);
    if (this.#names[next - 1] !== name) this.#names.splice(next, 0, name);
  }

  delete(name: string): void {
    const position = this.#firstAfter(name) - 1;
    if (this.#names[position] === name) this.#names.splice(position, 1);
  }

  after(text: string, limit: number): string[] {
    const first = this.#firstAfter(text);
    return this.#names.slice(first, first + limit);
  }

  #firstAfter(text: string): number {
    let [low, high] = [0, this.#names.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compareNames(this.#names[middle] ?? "", text) > 0) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
