import type { PackedEntry } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { DEFAULT_PRIORITY, toBlob } from "../../../lib/messages/stored-message.ts";
import { unpack } from "../commit/packing.ts";
import type { Offer, Posting } from "../commit/posting.ts";
import { PUBLISHED } from "../entry-flags.ts";
import { stampOf } from "../shards/id-sequence.ts";
import type { Shard } from "../shards/shard.ts";
import { historyQueue } from "../stored-names.ts";
import { HISTORY_PRIORITY, topicRecord } from "./topic.ts";

interface Route {
  readonly offer: Offer;
  readonly subscription: string;
}

/** The messages of one topic in one commit. Its subscriptions are looked up once, not for each message. */
export class TopicBatch {
  readonly #name: string;
  readonly #shard: Shard;
  readonly #posting: Posting;
  readonly #defaultHistorySize: number;
  readonly #routes: Route[] = [];
  readonly #history: PackedEntry[] = [];
  #historySize: number | undefined;
  #persistent = false;

  constructor(name: string, shard: Shard, posting: Posting, defaultHistorySize: number) {
    this.#name = name;
    this.#shard = shard;
    this.#posting = posting;
    this.#defaultHistorySize = defaultHistorySize;
    const topic = shard.topics.get(name);
    this.#historySize = topic?.record?.historySize;
    posting.fenceBy(shard);
    for (const subscription of topic?.subscriptions.values() ?? []) {
      this.#routes.push({ offer: posting.offerTo(subscription, shard), subscription: subscription.id });
    }
  }

  /** Returns the message's id. */
  add(message: Message, sender: string): string {
    const { persistent, volatile, topicSettings, priority = DEFAULT_PRIORITY } = message;
    const entryId = this.#shard.ids.take();
    const { id, receiveTimeMs } = stampOf(entryId, this.#shard.tenure.shard);
    if (!volatile || topicSettings !== undefined) {
      this.#historySize ??= topicSettings?.historySize ?? this.#defaultHistorySize;
      this.#persistent ||= persistent;
    }
    const remembered = !volatile && this.#historySize !== 0;
    if (!remembered && this.#routes.length === 0) return id;

    const blob = toBlob({ ...message, id, sender, receiveTimeMs });
    const blobIndex = this.#posting.addBlob(blob, this.#routes.length);
    const size = blob.length;
    for (const { offer, subscription } of this.#routes) {
      offer.entries.push({ id: 0, priority, size, persistent, flag: PUBLISHED, subscription, blobIndex });
    }
    if (remembered) {
      this.#history.push({
        id: entryId,
        priority: HISTORY_PRIORITY,
        size,
        persistent,
        flag: "",
        subscription: "",
        blobIndex,
      });
    }
    return id;
  }

  seal(): void {
    const [name, shard, posting, historySize] = [this.#name, this.#shard, this.#posting, this.#historySize];
    if (historySize === undefined) return;
    const wasPersistent = shard.topics.get(name)?.record?.persistent ?? false;
    const record = { historySize, persistent: wasPersistent || this.#persistent };
    if (record.persistent && !wasPersistent) posting.write.records.push(topicRecord(name, record));
    // Messages that the same batch would push out again are never written.
    const history = this.#history.slice(Math.max(0, this.#history.length - historySize));
    posting.put(historyQueue(name), shard.tenure.shard, history);
    posting.afterCommit(() => {
      const topic = shard.topic(name);
      topic.record = record;
      if (history.length === 0) return undefined;
      return topic.remember(history.map((entry) => unpack(entry, posting.blobs))).catch(shard.tenure.abandon);
    });
  }
}
