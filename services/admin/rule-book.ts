import { changeControl, RULES, textIn, textRecord } from "../../lib/dispatch/control-records.ts";
import type { StoragePort } from "../../lib/service/service.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";
import { allRecords } from "../../lib/storage/listing.ts";

export interface Rules {
  readonly name: string;
  /** What an operator has set. It takes the place of the configured text. */
  readonly stored: string | undefined;
  readonly configured: string | undefined;
}

interface Parts {
  readonly storage: StoragePort;
  readonly router: ShardRouter;
}

/** The rules of the dispatch plugins, by name. */
export class RuleBook {
  readonly #parts: Parts;
  readonly #configured: ReadonlyMap<string, string>;

  constructor(parts: Parts, configured: Readonly<Record<string, string>> = {}) {
    this.#parts = parts;
    this.#configured = new Map(Object.entries(configured));
  }

  async names(): Promise<string[]> {
    const stored = await allRecords(this.#parts.storage, { kind: RULES });
    return [...new Set([...this.#configured.keys(), ...stored.map(({ key }) => key)])];
  }

  async get(name: string): Promise<Rules> {
    const [record] = (await this.#parts.storage.getRecords({ kind: RULES, keys: [name] })).records;
    return { name, stored: record && textIn(record), configured: this.#configured.get(name) };
  }

  /** An empty text goes back to the configured one. Every replica follows the change before this returns. */
  async set(name: string, text: string): Promise<void> {
    if (text === "") return changeControl(this.#parts, { deletedRecords: [{ kind: RULES, key: name }] });
    await this.#parts.router.call(0, (dispatch) => dispatch.checkRules({ name, text }));
    await changeControl(this.#parts, { records: [textRecord(RULES, name, text)] });
  }
}
