import { hash } from "../../lib/shards/shard.ts";

/** The same seed gives the same choices. */
export class Random {
  readonly #seed: string;
  #drawn = 0;

  constructor(seed: number | string) {
    this.#seed = String(seed);
  }

  /** From `least` up to, but not including, `limit`. */
  between(least: number, limit: number): number {
    return least + Math.floor((hash(`${this.#seed}/${this.#drawn++}`) / 2 ** 32) * (limit - least));
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.between(0, choices.length)] as T;
  }

  shuffled<T>(items: readonly T[]): T[] {
    const left = [...items];
    return items.flatMap(() => left.splice(this.between(0, left.length), 1));
  }
}
