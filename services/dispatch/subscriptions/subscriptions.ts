import { required, sessionEnded } from "../../../lib/errors/broker-error.ts";
import type {
  AddSubscriptionRequest,
  RemoveSubscriptionRequest,
  Subscription,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { DEFAULT_PRIORITY, fromBlob, omitting, toBlob } from "../../../lib/messages/stored-message.ts";
import type { PluginFilters } from "../../../lib/plugin-host/filters.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { StoragePort } from "../../../lib/service/service.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import { allRecords } from "../../../lib/storage/listing.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Offer, Posting } from "../commit/posting.ts";
import { queuedExpiryOf } from "../expiries.ts";
import { expiring } from "../marks.ts";
import type { Distributor } from "../publishing/distributor.ts";
import { claimPlace } from "../quotas/claims.ts";
import type { Quotas } from "../quotas/tally.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import { SUBSCRIPTION, subscriptionKey } from "../stored-names.ts";
import { HistoryReader } from "../topics/history-reader.ts";
import { Selection } from "../topics/selection.ts";
import { Subscriber, subscriptionIn } from "./subscriber.ts";

interface Parts {
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly distributor: Distributor;
  readonly pluginFilters: PluginFilters;
  readonly quotas: Quotas;
}

/** A subscription lives with its topics. Its records, keyed by session, are how the session's side finds it. */
export class Subscriptions {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async add(request: AddSubscriptionRequest): Promise<void> {
    const { shards, lane, distributor, pluginFilters } = this.#parts;
    const subscription = required(request.subscription, "subscription");
    pluginFilters.check(subscription.options?.filters ?? []);
    const subscriber = new Subscriber(subscription, pluginFilters);
    const selection = new Selection(required(subscription.selector, "selector"));
    const reader = new HistoryReader(
      request.initial,
      subscriber.plain ? undefined : (message) => subscriber.wants(message),
    );
    const initialUpdate = async (): Promise<Entry[]> => {
      const fresh = shards
        .allServing(request.shards)
        .filter((shard) => request.repeatInitial || !presentIn(shard, subscriber));
      const topics = request.initial?.count === 0 ? [] : await selection.topicsIn(fresh);
      // A consumable topic's history is not copied but given out.
      return reader.read(topics.filter(({ configuration }) => !configuration?.settings.consumable));
    };
    this.#assertRoomFor(subscriber, request.shards);
    // Queries, filters and reads are done beforehand, so that publishers wait only for what has changed since.
    await initialUpdate();
    const offer = await lane.run("subscribe", async (posting) => {
      const entries = await initialUpdate();
      this.#claimPlaceFor(subscriber, request.shards, posting);
      return stageAddition(posting, shards.allServing(request.shards), subscriber, entries);
    });
    if (offer?.absent) throw sessionEnded();
    distributor.onReady(subscriber.session.name);
  }

  /** Returns how many topics a query covered. */
  async remove(request: RemoveSubscriptionRequest): Promise<number> {
    const { shards, lane } = this.#parts;
    const { session, id, selector } = required(request.subscription, "subscription");
    const { name, incarnation } = required(session, "session");
    const topic = selector?.by?.$case === "topic" ? selector.by.value : undefined;
    const left = await lane.run("unsubscribe", (posting) =>
      shards.allServing(request.shards).filter((shard) => {
        const subscriber = shard.topics.findSubscriber({ topic, key: subscriptionKey(name, id) });
        // A call that was long on its way must not touch a later session of the same name.
        if (subscriber?.session.incarnation !== incarnation) return false;
        posting.fenceBy(shard);
        posting.write.deletedRecords.push(subscriber.recordKeyIn(shard.number));
        posting.afterCommit(() => shard.topics.unsubscribe(subscriber));
        return true;
      }),
    );
    if (topic !== undefined || left.length === 0) return 0;
    // The count is for information, so a query that is too costly to count must still end.
    return new Selection(required(selector, "selector")).topicsIn(left).then(
      ({ length }) => length,
      () => 0,
    );
  }

  /** An empty id stands for all. */
  async list({ name, incarnation }: SessionRef, id: string): Promise<Subscription[]> {
    const prefix = id === "" ? subscriptionKey(name) : subscriptionKey(name, id);
    const records = await allRecords(this.#parts.storage, { kind: SUBSCRIPTION, prefix });
    const own = records.map(subscriptionIn).filter(({ session }) => session?.incarnation === incarnation);
    return [...new Map(own.map((subscription) => [subscription.id, subscription])).values()];
  }

  /** Every holder of a query's shards asks this, so that none sends an initial update for one that is refused. */
  #assertRoomFor(subscriber: Subscriber, numbers: readonly number[]): void {
    const { shards, quotas } = this.#parts;
    const refusal = quotas.subscriptions.refusalFor(userOf(subscriber.session.name));
    if (refusal && !shards.allServing(numbers).some((shard) => presentIn(shard, subscriber))) throw refusal;
  }

  /** Requests that came at once have all found room. */
  #claimPlaceFor(subscriber: Subscriber, numbers: readonly number[], posting: Posting): void {
    const { shards, quotas } = this.#parts;
    if (!shards.allServing(numbers).some(({ topics }) => topics.wouldCount(subscriber))) return;
    const refusal = claimPlace(posting, quotas.subscriptions, userOf(subscriber.session.name));
    if (refusal !== undefined) throw refusal;
  }
}

function presentIn({ topics }: Shard, subscriber: Subscriber): Subscriber | undefined {
  const present = topics.findSubscriber(subscriber);
  return present?.session.incarnation === subscriber.session.incarnation ? present : undefined;
}

/** Returns the offer to the session's mailbox, unless the posting has this very subscription already. */
function stageAddition(
  posting: Posting,
  shards: readonly Shard[],
  subscriber: Subscriber,
  initial: readonly Entry[],
): Offer | undefined {
  const [first] = shards;
  if (first === undefined || posting.offersRecord(subscriber.recordKeyIn(first.number).key)) return undefined;
  const messages = initial.map(({ blob }) => fromBlob(blob));
  // Even an offer without entries holds up the mailbox's closing, which therefore finds these records.
  const offer = posting.offerTo(subscriber.session, first);
  for (const shard of shards) {
    posting.fenceBy(shard);
    if (presentIn(shard, subscriber)?.isSameAs(subscriber)) continue;
    posting.offerRecord(offer, subscriber.recordIn(shard.number));
    posting.afterCommit(() => (offer.absent ? undefined : shard.topics.subscribe(subscriber)));
  }
  const { omitContent, omitMetadata } = subscriber.options;
  for (const [index, message] of messages.entries()) {
    const { topic, priority = DEFAULT_PRIORITY, persistent } = message;
    const blob =
      omitContent || omitMetadata ? toBlob(omitting(message, subscriber.options)) : (initial[index] as Entry).blob;
    const flag = expiring(subscriber.flagFor(UpdateKind.INITIAL, topic), queuedExpiryOf(message));
    const blobIndex = posting.addBlob(blob, 1);
    offer.entries.push({
      id: 0,
      priority,
      size: blob.length,
      persistent,
      flag,
      subscription: subscriber.id,
      blobIndex,
    });
  }
  return offer;
}
