import { setImmediate as nextTurn } from "node:timers/promises";

const MAX_SLICE_MS = 10;

/** Lets a long job give way to other work now and then. */
export class Pacer {
  #sliceEnd = performance.now() + MAX_SLICE_MS;

  get tired(): boolean {
    return performance.now() > this.#sliceEnd;
  }

  async rest(): Promise<void> {
    await nextTurn();
    this.#sliceEnd = performance.now() + MAX_SLICE_MS;
  }
}
