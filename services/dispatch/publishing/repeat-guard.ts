import { createHash } from "node:crypto";
import { required } from "../../../lib/errors/broker-error.ts";
import type { Run } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import type { StoragePort } from "../../../lib/service/service.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import type { Contributor, Posting } from "../commit/posting.ts";
import { KEY_SEPARATOR, PUBLISH_ID } from "../stored-names.ts";
import { NumberSet } from "./number-set.ts";
import type { Producer, Producers } from "./producers.ts";

const NO_VALUE = new Uint8Array();

export interface RepeatGuardParts {
  readonly storage: StoragePort;
  readonly producers: Producers;
  readonly publishIdWindowMs: number;
}

/** For the messages of one run, by their position in it. */
export interface Gate {
  isRepeat(message: Message, position: number): boolean;
  record(message: Message, position: number): void;
}

interface Tally {
  readonly producer: Producer;
  /** What this commit stores. */
  readonly added: NumberSet;
  persistent: boolean;
}

/** Lets each number and each publish id into one commit once, and has that commit record them. */
export class RepeatGuard implements Contributor {
  readonly #parts: RepeatGuardParts;
  readonly #tallies = new Map<string, Tally>();
  readonly #usedIds = new Set<string>();
  readonly #addedIds: string[] = [];

  constructor(parts: RepeatGuardParts) {
    this.#parts = parts;
  }

  /** Reads what must be known before these runs can be judged. Transient messages without ids need no read. */
  async prepare({ ahead }: Posting, runs: readonly Run[]): Promise<void> {
    const { storage, producers } = this.#parts;
    const earlier = ahead?.posting.find(RepeatGuard);
    const stale = new Set<Producer>();
    const keys: string[] = [];
    for (const run of runs) {
      const { producer, added } = this.#tallyOf(run);
      const underWay = earlier === undefined ? undefined : earlier.#tallies.get(producer.name);
      if (underWay !== undefined) added.addSet(underWay.added);
      if (!producers.isLoaded(producer) && run.messages.some(({ persistent }) => persistent)) stale.add(producer);
      for (const message of run.messages) if (hasId(run, message)) keys.push(publishIdKey(run.sender, message));
    }
    for (const producer of stale) await producers.load(producer);
    if (keys.length === 0) return;
    await ahead?.done;
    const { records } = await storage.getRecords({ kind: PUBLISH_ID, keys });
    for (const { key } of records) this.#usedIds.add(key);
  }

  gateFor(run: Run): Gate {
    const { first, settledBelow } = required(run.numbering, "numbering");
    const tally = this.#tallyOf(run);
    tally.added.addAllBelow(settledBelow);
    return {
      isRepeat: (message, position) =>
        tally.producer.stored.has(first + position) ||
        tally.added.has(first + position) ||
        (hasId(run, message) && this.#usedIds.has(publishIdKey(run.sender, message))),
      record: (message, position) => {
        tally.added.addRange(first + position, first + position + 1);
        tally.persistent ||= message.persistent;
        if (!hasId(run, message)) return;
        const key = publishIdKey(run.sender, message);
        this.#usedIds.add(key);
        this.#addedIds.push(key);
      },
    };
  }

  seal(posting: Posting): void {
    const { producers, publishIdWindowMs: lifetimeMs } = this.#parts;
    const { records } = posting.write;
    for (const key of this.#addedIds) records.push({ kind: PUBLISH_ID, key, shard: 0, value: NO_VALUE, lifetimeMs });
    for (const { producer, added, persistent } of this.#tallies.values()) {
      if (persistent) records.push(producers.recordOf(producer, added));
      posting.afterCommit(() => void producer.stored.addSet(added));
    }
  }

  #tallyOf(run: Run): Tally {
    const name = required(run.numbering, "numbering").producer;
    let tally = this.#tallies.get(name);
    if (tally === undefined) {
      tally = { producer: this.#parts.producers.get(name), added: new NumberSet(), persistent: false };
      this.#tallies.set(name, tally);
    }
    return tally;
  }
}

/** A message that comes back has used its id already. */
function hasId({ returned }: Run, { publishId }: Message): boolean {
  return publishId !== "" && !returned;
}

function publishIdKey(sender: string, { topic, publishId }: Message): string {
  return createHash("sha256")
    .update([userOf(sender), topic, publishId].join(KEY_SEPARATOR))
    .digest("base64url");
}
