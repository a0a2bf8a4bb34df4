import type { ProducerRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";

/** Some of a producer's numbers: all below a mark, and above it ranges, of which there is usually one. */
export class NumberSet implements ProducerRecord {
  settledBelow = 0;
  /** Pairs of a first number and the one after the last: ascending, apart, and not wholly below the mark. */
  ranges: number[] = [];

  has(number: number): boolean {
    return number < this.settledBelow || this.#boundsThrough(number) % 2 === 1;
  }

  addRange(first: number, end: number): void {
    const { ranges } = this;
    if (ranges.at(-1) === first) {
      ranges[ranges.length - 1] = end;
      return;
    }
    // An odd count of bounds before a point means that it lies in a range, whose own bound then serves.
    const from = this.#boundsThrough(first - 1);
    const to = this.#boundsThrough(end);
    ranges.splice(from, to - from, ...(from % 2 === 0 ? [first] : []), ...(to % 2 === 0 ? [end] : []));
  }

  addAllBelow(number: number): void {
    this.settledBelow = Math.max(this.settledBelow, number);
    const covered = this.#boundsThrough(this.settledBelow);
    if (covered > 1) this.ranges.splice(0, covered - (covered % 2));
  }

  addSet({ settledBelow, ranges }: ProducerRecord): this {
    for (let index = 0; index < ranges.length; index += 2)
      this.addRange(ranges[index] as number, ranges[index + 1] as number);
    this.addAllBelow(settledBelow);
    return this;
  }

  /** How many bounds are at or below the number. Numbers mostly come in order, so the search starts at the top. */
  #boundsThrough(number: number): number {
    let high = this.ranges.length;
    if (high === 0 || (this.ranges[high - 1] as number) <= number) return high;
    let low = 0;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.ranges[middle] as number) <= number) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
