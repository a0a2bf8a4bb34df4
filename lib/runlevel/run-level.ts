import { EventEmitter } from "node:events";
import { BrokerError } from "../errors/broker-error.ts";

export const HALTED = 0;
const DELIVERING = 4;
const ADMITTING = 7;
export const RUNNING = 9;

/** The run level of one process, as its services see it. Each event tells that the getter of its name has changed. */
export class RunLevel extends EventEmitter<{ delivers: [boolean]; admits: [boolean] }> {
  #current: number;
  #admits: boolean;

  constructor(current = RUNNING) {
    super();
    this.#current = current;
    this.#admits = current >= ADMITTING;
  }

  get current(): number {
    return this.#current;
  }

  get delivers(): boolean {
    return this.#current >= DELIVERING;
  }

  /** Whether clients are served, which is what makes the broker ready. */
  get admits(): boolean {
    return this.#admits;
  }

  assertAdmits(): void {
    if (this.#admits) return;
    const message = `the broker is at run level ${this.#current}, and serves no clients for now`;
    throw new BrokerError("resource.temporaryUnavailable", message);
  }

  /** Clients leave before a descent begins and come once an ascent is over, so none finds only half of the plugins. */
  move(current: number, target: number): void {
    const { delivers, admits } = this;
    this.#current = current;
    this.#admits = target >= ADMITTING && (admits || current === target);
    if (this.delivers !== delivers) this.emit("delivers", this.delivers);
    if (this.admits !== admits) this.emit("admits", this.admits);
  }
}
