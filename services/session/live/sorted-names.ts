import { compareNames } from "../../../lib/sessions/session-name.ts";

const MAX_RUN = 512;

/** A set of names that can be read in order from any point. They are kept in short runs, so a change moves few. */
export class SortedNames {
  /** None is empty. */
  readonly #runs: string[][] = [];

  add(name: string): void {
    const { index, run, next } = this.#locate(name);
    if (run[next - 1] === name) return;
    run.splice(next, 0, name);
    this.#runs[index] = run;
    if (run.length > MAX_RUN) this.#runs.splice(index + 1, 0, run.splice(MAX_RUN / 2));
  }

  delete(name: string): void {
    const { index, run, next } = this.#locate(name);
    if (run[next - 1] !== name) return;
    run.splice(next - 1, 1);
    if (run.length === 0) this.#runs.splice(index, 1);
  }

  after(text: string, limit: number): string[] {
    const { index, run, next } = this.#locate(text);
    const names = run.slice(next, next + limit);
    for (let later = index + 1; later < this.#runs.length && names.length < limit; later++) {
      names.push(...(this.#runs[later] ?? []).slice(0, limit - names.length));
    }
    return names;
  }

  /** The run in which the text belongs, and the position there of the first name after it. */
  #locate(text: string): { index: number; run: string[]; next: number } {
    const index = Math.max(firstAfter(text, this.#runs.length, (position) => this.#runs[position]?.[0]) - 1, 0);
    const run = this.#runs[index] ?? [];
    return { index, run, next: firstAfter(text, run.length, (position) => run[position]) };
  }
}

function firstAfter(text: string, count: number, nameAt: (position: number) => string | undefined): number {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (compareNames(nameAt(middle) ?? "", text) > 0) high = middle;
    else low = middle + 1;
  }
  return low;
}
