import { BrokerError, hasCode } from "../errors/broker-error.ts";
import type { StoragePort } from "../service/service.ts";
import { type QueueOwner, TableWriter } from "./table-writer.ts";

interface OpenQueue {
  readonly owner: QueueOwner;
  onOutage(unavailable: boolean): void;
}

/** One process's way to the table that all stored queues share. */
export class CommonTable {
  readonly writer: TableWriter;
  readonly #storage: StoragePort;
  readonly #open = new Map<string, OpenQueue>();
  #unavailable = false;

  constructor(storage: StoragePort) {
    this.#storage = storage;
    this.writer = new TableWriter((request) => this.call((port) => port.write(request)));
  }

  /** Leases keep a queue from being open in two processes; this does so within one. Returns the release. */
  claim(name: string, queue: OpenQueue): () => void {
    if (this.#open.get(name)?.owner.ended.aborted === false) {
      throw new BrokerError("user.illegalArgument", `the queue ${name} is open already`);
    }
    this.#open.set(name, queue);
    return () => {
      if (this.#open.get(name) === queue) this.#open.delete(name);
    };
  }

  /** Calls storage, and tells the open queues when an outage begins or ends. */
  async call<T>(call: (storage: StoragePort) => Promise<T>): Promise<T> {
    try {
      const result = await call(this.#storage);
      this.#report(false);
      return result;
    } catch (error) {
      if (hasCode(error, "resource.db.unavailable") || hasCode(error, "communication.noConnection")) this.#report(true);
      throw error;
    }
  }

  #report(unavailable: boolean): void {
    if (unavailable === this.#unavailable) return;
    this.#unavailable = unavailable;
    for (const queue of this.#open.values()) queue.onOutage(unavailable);
  }
}
