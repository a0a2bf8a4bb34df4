import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { type Record as StoredRecord, WriteRequest } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import type {
  ListDelayedRequest,
  ListDelayedResponse,
  RemoveDelayedRequest,
  RemoveDelayedResponse,
} from "../../../lib/generated/blastermq/v1/queues.js";
import { fromBlob, omitting } from "../../../lib/messages/stored-message.ts";
import type { StoragePort } from "../../../lib/service/service.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import { DELAYED, delayedKey } from "../stored-names.ts";

const DELAYED_ID = /^(\d{1,15})-(\d{1,20})$/;

/** Shows and removes the delayed messages of all shards. `user` is their publisher, or empty for anybody. */
export class DelayedBrowser {
  readonly #storage: StoragePort;

  constructor(storage: StoragePort) {
    this.#storage = storage;
  }

  async list(
    user: string,
    { topic, pageSize, pageToken, omitContent }: ListDelayedRequest,
  ): Promise<ListDelayedResponse> {
    const after = pageToken === "" ? "" : keyOf(pageToken, "a page token");
    const { records, more } = await this.#storage.listRecords({
      kind: DELAYED,
      prefix: "",
      shards: [],
      after,
      maxRecords: pageSize,
    });
    const examined = records.map(messageIn);
    const delayed = examined
      .filter((message) => isFrom(user, message) && ["", message.topic].includes(topic))
      .map((message) => ({
        id: idOf(message),
        dueMs: message.deliverAtMs,
        message: omitting(message, { omitContent, omitMetadata: false }),
      }));
    return { delayed, nextPageToken: more ? idOf(examined.at(-1) as Message) : "" };
  }

  async remove(user: string, { ids }: RemoveDelayedRequest): Promise<RemoveDelayedResponse> {
    const removedIds: string[] = [];
    const write = WriteRequest.create();
    // One at a time, as each may be large.
    for (const key of new Set(ids.map((id) => keyOf(id, "the id of a delayed message")))) {
      const { records } = await this.#storage.getRecords({ kind: DELAYED, keys: [key] });
      const [message] = records.map(messageIn);
      if (message === undefined || !isFrom(user, message)) continue;
      write.deletedRecords.push({ kind: DELAYED, key });
      removedIds.push(idOf(message));
    }
    if (removedIds.length > 0) await this.#storage.write(write);
    return { removedIds };
  }
}

function messageIn({ value }: StoredRecord): Message {
  return fromBlob(value);
}

function isFrom(user: string, { sender }: Message): boolean {
  return user === "" || user === userOf(sender);
}

function idOf({ deliverAtMs, id }: Message): string {
  return `${deliverAtMs}-${id}`;
}

function keyOf(id: string, what: string): string {
  const [, dueMs, messageId] = DELAYED_ID.exec(id) ?? [];
  if (messageId !== undefined) return delayedKey(Number(dueMs), messageId);
  throw new BrokerError("user.illegalArgument", `${JSON.stringify(id.slice(0, 40))} is not ${what}`);
}
