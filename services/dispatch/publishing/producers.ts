import type { Record as StoredRecord } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { ProducerRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import { encode } from "../../../lib/rpc/port.ts";
import type { Clock, StoragePort } from "../../../lib/service/service.ts";
import { allRecords } from "../../../lib/storage/listing.ts";
import { KEY_SEPARATOR, PRODUCER } from "../stored-names.ts";
import { NumberSet } from "./number-set.ts";

/** Forgetting a producer costs a read. Only the numbers of its transient messages are lost. */
const MAX_PRODUCERS = 10_000;

export interface Producer {
  readonly name: string;
  /** The numbers that are known to be stored. */
  readonly stored: NumberSet;
  /** The epoch in which `stored` last took in what other replicas have written. */
  loadedIn: number;
  usedAtMs: number;
}

/**
 * Remembers which numbered messages are stored, so that a repeat is recognised. Each replica writes one record for
 * each producer, in the commit of the messages, and reads the others' only after it has gained a shard.
 */
export class Producers {
  readonly #storage: StoragePort;
  readonly #clock: Clock;
  readonly #replica: string;
  readonly #windowMs: number;
  /** Least recently used first. */
  readonly #producers = new Map<string, Producer>();
  #epoch = 1;

  constructor({ storage, clock }: { storage: StoragePort; clock: Clock }, replica: string, windowMs: number) {
    this.#storage = storage;
    this.#clock = clock;
    this.#replica = replica;
    this.#windowMs = windowMs;
  }

  /** A shard has come from another replica, which may have stored numbers for it. */
  invalidate(): void {
    this.#epoch++;
  }

  get(name: string): Producer {
    const producer = this.#producers.get(name) ?? { name, stored: new NumberSet(), loadedIn: 0, usedAtMs: 0 };
    producer.usedAtMs = this.#clock.now();
    this.#producers.delete(name);
    this.#producers.set(name, producer);
    if (this.#producers.size > MAX_PRODUCERS) this.#producers.delete(this.#producers.keys().next().value as string);
    return producer;
  }

  /** Those that have been silent for the whole window, as their records expire too. */
  forgetSilent(): void {
    const windowStartMs = this.#clock.now() - this.#windowMs;
    for (const { name, usedAtMs } of this.#producers.values()) {
      if (usedAtMs >= windowStartMs) return;
      this.#producers.delete(name);
    }
  }

  isLoaded({ loadedIn }: Producer): boolean {
    return loadedIn === this.#epoch;
  }

  async load(producer: Producer): Promise<void> {
    const epoch = this.#epoch;
    const records = await allRecords(this.#storage, { kind: PRODUCER, prefix: producer.name + KEY_SEPARATOR });
    for (const { value } of records) producer.stored.addSet(ProducerRecord.decode(value));
    producer.loadedIn = epoch;
  }

  recordOf({ name, stored }: Producer, added: NumberSet): StoredRecord {
    const value = encode(ProducerRecord, new NumberSet().addSet(stored).addSet(added));
    return { kind: PRODUCER, key: name + KEY_SEPARATOR + this.#replica, shard: 0, value, lifetimeMs: this.#windowMs };
  }
}
