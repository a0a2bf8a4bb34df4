import { Periodic } from "../async/periodic.ts";
import { Serial } from "../async/serial.ts";
import { messageOf } from "../errors/broker-error.ts";
import { type Record as StoredRecord, WriteRequest } from "../generated/blastermq/internal/v1/storage.js";
import type { Log, StoragePort } from "../service/service.ts";
import { allRecords } from "../storage/listing.ts";
import type { Found, Keeping } from "./declaration.ts";
import type { LiveAttribute } from "./live-attribute.ts";

/** The kind of the records. Each holds one value as UTF-8, under its kind, attribute and id. */
const MANAGED_VALUE = "managed-value";
const TICK_MS = 1_000;

interface Occasions {
  readonly write?: "always" | "once a period";
  readonly period?: true;
  readonly unregister?: true;
}

/** By the policies' names in lower case. */
const OCCASIONS: Readonly<Record<string, Occasions>> = {
  onupdate: { write: "always" },
  ontimer: { period: true },
  nomoreoftenthan: { write: "once a period" },
  onunregister: { unregister: true },
  always: { write: "always", period: true, unregister: true },
};

interface Kept<Instance> {
  readonly attribute: LiveAttribute<Instance>;
  readonly occasions: Occasions;
  readonly periodMs: number;
  savedAtMs: number;
  /** It has been set, and its policy wants that stored, which has not happened yet. */
  owed: boolean;
}

interface Source<Instance> {
  readonly name: string;
  readonly defaults: Keeping;
  readonly attributes: readonly LiveAttribute<Instance>[];
  objects(): Promise<readonly Found<Instance>[]>;
}

/**
 * Stores a kind's values as their `persistPolicy` asks, and sets them from what is stored: after a start, and when
 * another replica has stored a new one. A value is stored only if it has changed here, so that replicas do not take
 * turns in undoing each other's.
 */
export class ValueKeeper<Instance> {
  readonly #source: Source<Instance>;
  readonly #storage: StoragePort;
  readonly #log: Log;
  readonly #kept: Kept<Instance>[];
  readonly #turns = new Serial();
  readonly #ticks = new Periodic(
    TICK_MS,
    () => this.#tick(),
    (error) => this.#complain(error),
  );
  /** These two are by key: what the record held when it was last seen, and what the attribute was at that time. */
  readonly #stored = new Map<string, string>();
  readonly #settled = new Map<string, string | undefined>();
  #restored = false;
  #trouble: string | undefined;

  constructor(source: Source<Instance>, { storage, log }: { storage: StoragePort; log: Log }) {
    this.#source = source;
    this.#storage = storage;
    this.#log = log;
    this.#kept = source.attributes.flatMap((attribute) => {
      const { persistPolicy = source.defaults.persistPolicy, persistPeriod = source.defaults.persistPeriod ?? 0 } =
        attribute.declared;
      const occasions = OCCASIONS[persistPolicy?.toLowerCase() ?? ""];
      if (occasions === undefined || !attribute.info.readable || !attribute.info.writable) return [];
      const periodMs = persistPeriod > 0 ? persistPeriod * 1000 : Infinity;
      return [
        { attribute, occasions, periodMs, savedAtMs: occasions.period ? performance.now() : -Infinity, owed: false },
      ];
    });
  }

  start(): void {
    if (this.#kept.length === 0) return;
    this.#ticks.start();
    this.#ticks.wake();
  }

  /** Never fails. */
  async stop(): Promise<void> {
    await this.#ticks.stop();
    if (!this.#restored) return;
    const due = this.#kept.filter(({ occasions, owed }) => owed || occasions.unregister);
    await this.#turns.run(() => this.#save(due)).catch((error) => this.#complain(error));
  }

  /** Until the stored values are back, the objects would answer with others. */
  async restored(): Promise<void> {
    if (this.#kept.length > 0 && !this.#restored) await this.#turns.run(() => this.#restore());
  }

  async written(attribute: LiveAttribute<Instance>, id: string): Promise<void> {
    const kept = this.#kept.find((candidate) => candidate.attribute === attribute);
    if (kept === undefined) return;
    await this.#turns.run(async () => {
      this.#settled.delete(this.#keyOf(kept, id));
      kept.owed = kept.occasions.write !== undefined;
      if (kept.owed && isDue(kept)) await this.#save([kept]);
    });
  }

  #tick(): Promise<void> {
    return this.#turns.run(async () => {
      await this.#restore();
      await this.#save(this.#kept.filter(isDue));
      this.#trouble = undefined;
    });
  }

  async #restore(): Promise<void> {
    const records = await allRecords(this.#storage, { kind: MANAGED_VALUE, prefix: `${this.#source.name}\n` });
    const texts = new Map(records.map(({ key, value }) => [key, Buffer.from(value).toString()]));
    if (this.#restored && [...texts].every(([key, text]) => this.#stored.get(key) === text)) return;
    for (const object of await this.#source.objects()) {
      for (const kept of this.#kept) {
        const key = this.#keyOf(kept, object.id);
        const text = texts.get(key);
        const isNew = text !== undefined && text !== this.#stored.get(key);
        if (isNew) {
          this.#stored.set(key, text);
          await this.#apply(kept.attribute, object, text);
        }
        if (isNew || !this.#restored) this.#settled.set(key, await this.#textOf(kept, object));
      }
    }
    this.#restored = true;
  }

  /** A value that was legal when it was stored may be no longer. */
  async #apply(attribute: LiveAttribute<Instance>, object: Found<Instance>, text: string): Promise<void> {
    try {
      await attribute.write(object, attribute.parse(text), "storage");
    } catch (error) {
      const about = { kind: this.#source.name, id: object.id, member: attribute.info.name };
      this.#log.warn({ ...about, reason: messageOf(error) }, "a stored value could not be set again");
    }
  }

  async #save(due: readonly Kept<Instance>[]): Promise<void> {
    if (due.length === 0) return;
    const changed = new Map<string, string>();
    for (const object of await this.#source.objects()) {
      for (const kept of due) {
        const [key, text] = [this.#keyOf(kept, object.id), await this.#textOf(kept, object)];
        if (text !== undefined && text !== this.#settled.get(key)) changed.set(key, text);
      }
    }
    const records = Array.from(changed, ([key, text]) => recordOf(key, text));
    if (records.length > 0) await this.#storage.write({ ...WriteRequest.create(), records });
    for (const [key, text] of changed) {
      this.#stored.set(key, text);
      this.#settled.set(key, text);
    }
    for (const kept of due) Object.assign(kept, { savedAtMs: performance.now(), owed: false });
  }

  /** A getter that fails has no value to store, and must not keep the others from being stored. */
  async #textOf({ attribute }: Kept<Instance>, object: Found<Instance>): Promise<string | undefined> {
    return (await attribute.readAfresh(object).catch(() => undefined))?.toString();
  }

  #keyOf({ attribute }: Kept<Instance>, id: string): string {
    return `${this.#source.name}\n${attribute.info.name}\n${id}`;
  }

  #complain(error: unknown): void {
    const reason = messageOf(error);
    if (reason !== this.#trouble) this.#log.warn({ kind: this.#source.name, reason }, "cannot keep managed values");
    this.#trouble = reason;
  }
}

function isDue({ occasions, owed, periodMs, savedAtMs }: Omit<Kept<unknown>, "attribute">): boolean {
  const periodIsOver = performance.now() - savedAtMs >= periodMs;
  return (owed && occasions.write === "always") || (periodIsOver && (owed || occasions.period === true));
}

function recordOf(key: string, text: string): StoredRecord {
  return { kind: MANAGED_VALUE, key, shard: 0, value: Buffer.from(text), lifetimeMs: 0 };
}
