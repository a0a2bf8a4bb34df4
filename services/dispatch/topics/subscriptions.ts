import { BrokerError, required, sessionEnded } from "../../../lib/errors/broker-error.ts";
import type {
  AddSubscriptionRequest,
  RemoveSubscriptionRequest,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { SubscriptionRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import type { UnsubscribeRequest } from "../../../lib/generated/blastermq/v1/broker.js";
import { DEFAULT_PRIORITY, fromBlob } from "../../../lib/messages/stored-message.ts";
import { encode } from "../../../lib/rpc/port.ts";
import type { StoragePort } from "../../../lib/service/service.ts";
import { shardOfTopic } from "../../../lib/shards/shard.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import { allRecords } from "../../../lib/storage/listing.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Offer, Posting } from "../commit/posting.ts";
import { INITIAL } from "../entry-flags.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { SUBSCRIPTION, subscriptionKey } from "../stored-names.ts";

const REMOVALS_AT_ONCE = 100;

interface Parts {
  readonly storage: StoragePort;
  readonly router: ShardRouter;
  readonly shards: HeldShards;
  readonly lane: CommitLane;
}

/** A subscription lives with its topic. Its record, keyed by session, is how the session's side finds it. */
export class Subscriptions {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Tells whether the subscription existed already. */
  async add(request: AddSubscriptionRequest): Promise<boolean> {
    const { subscriptionId, topic } = request;
    const existing = await this.#find(required(request.session, "session").name, subscriptionId);
    if (existing !== undefined && existing.topic !== topic) {
      const clash = `the session's subscription ${subscriptionId} is on ${existing.topic}, not on ${topic}`;
      throw new BrokerError("user.subscribe.id", `${clash}; unsubscribe it or choose another id`);
    }
    const offer = await this.#parts.lane.run("subscribe", (posting) => this.#stageAddition(posting, request));
    if (offer?.absent) throw sessionEnded();
    return offer === undefined;
  }

  remove(request: RemoveSubscriptionRequest): Promise<void> {
    const { topic, subscriptionId } = request;
    const { name, incarnation } = required(request.session, "session");
    const key = subscriptionKey(name, subscriptionId);
    return this.#parts.lane.run("unsubscribe", (posting) => {
      const shard = this.#parts.shards.ofTopic(topic);
      // A call that was long on its way must not touch a later session of the same name.
      if (shard.topics.get(topic)?.subscriptions.get(key)?.incarnation !== incarnation) return;
      posting.fenceBy(shard);
      posting.write.deletedRecords.push({ kind: SUBSCRIPTION, key });
      posting.afterCommit(() => shard.unsubscribe(topic, key));
    });
  }

  /** Ends those of a session's subscriptions that the target names, or all, wherever their topics are. */
  async cancel(session: SessionRef, target: UnsubscribeRequest["target"]): Promise<string[]> {
    const selected = await this.#select(session.name, target);
    const own = selected.filter(({ incarnation }) => incarnation === session.incarnation);
    for (let start = 0; start < own.length; start += REMOVALS_AT_ONCE) {
      const removals = own
        .slice(start, start + REMOVALS_AT_ONCE)
        .map(({ topic, id: subscriptionId }) =>
          this.#parts.router.call(shardOfTopic(topic), (port) =>
            port.removeSubscription({ session, topic, subscriptionId }),
          ),
        );
      await Promise.all(removals);
    }
    return own.map(({ id }) => id);
  }

  async #select(session: string, target: UnsubscribeRequest["target"]): Promise<SubscriptionRecord[]> {
    if (target?.$case === "subscriptionId") {
      const found = await this.#find(session, target.value);
      return found === undefined ? [] : [found];
    }
    const records = await allRecords(this.#parts.storage, { kind: SUBSCRIPTION, prefix: subscriptionKey(session, "") });
    const all = records.map(({ value }) => SubscriptionRecord.decode(value));
    return target === undefined ? all : all.filter(({ topic }) => topic === target.value.by?.value);
  }

  async #find(session: string, id: string): Promise<SubscriptionRecord | undefined> {
    const { records } = await this.#parts.storage.getRecords({
      kind: SUBSCRIPTION,
      keys: [subscriptionKey(session, id)],
    });
    return records.map(({ value }) => SubscriptionRecord.decode(value))[0];
  }

  /** Returns the offer to the session's mailbox, unless there is nothing to do. */
  async #stageAddition(posting: Posting, request: AddSubscriptionRequest): Promise<Offer | undefined> {
    const { subscriptionId: id, topic: topicName, initial } = request;
    const { name: session, incarnation } = required(request.session, "session");
    const key = subscriptionKey(session, id);
    const shard = this.#parts.shards.ofTopic(topicName);
    const topic = shard.topics.get(topicName);
    if (topic?.subscriptions.get(key)?.incarnation === incarnation || posting.offersRecord(key)) return undefined;
    const history = (await topic?.readHistory(initial)) ?? [];
    const priorities = history.map(({ blob }) => fromBlob(blob).priority);

    posting.fenceBy(shard);
    // Even an empty offer holds up the mailbox's closing, which therefore finds this record.
    const subscription = { session, incarnation, id, topic: topicName };
    const offer = posting.offerTo(subscription, shard);
    const value = encode(SubscriptionRecord, subscription);
    posting.offerRecord(offer, { kind: SUBSCRIPTION, key, shard: shard.tenure.shard, value, lifetimeMs: 0 });
    for (const [index, { blob, size, persistent }] of history.entries()) {
      const priority = priorities[index] ?? DEFAULT_PRIORITY;
      const blobIndex = posting.addBlob(blob, 1);
      offer.entries.push({ id: 0, priority, size, persistent, flag: INITIAL, subscription: id, blobIndex });
    }
    posting.afterCommit(() => {
      if (!offer.absent) shard.topic(topicName).subscriptions.set(key, subscription);
    });
    return offer;
  }
}
