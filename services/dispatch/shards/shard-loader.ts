import type { StoredQueue, Record as StoredRecord } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { MailboxRecord, SubscriptionRecord, TopicRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import type { Clock, StoragePort } from "../../../lib/service/service.ts";
import { allQueues, allRecords } from "../../../lib/storage/listing.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { ShardWork } from "../leases/lease-keeper.ts";
import type { Tenure } from "../leases/tenure.ts";
import type { MailboxLifecycle } from "../mailboxes/lifecycle.ts";
import { Mailbox } from "../mailboxes/mailbox.ts";
import { deadLetterQueue, historyQueue, MAILBOX, mailboxQueue, SUBSCRIPTION, TOPIC } from "../stored-names.ts";
import type { Producers } from "../topics/producers.ts";
import { topicRecord } from "../topics/topic.ts";
import type { HeldShards } from "./held-shards.ts";
import { Shard } from "./shard.ts";
import type { QueueSupply } from "./shard-queues.ts";

interface Parts {
  readonly storage: StoragePort;
  readonly clock: Clock;
  readonly supply: QueueSupply;
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly producers: Producers;
  readonly lifecycle: MailboxLifecycle;
}

interface StoredShard {
  readonly topics: readonly StoredRecord[];
  readonly subscriptions: readonly StoredRecord[];
  readonly mailboxes: readonly StoredRecord[];
  readonly queues: readonly StoredQueue[];
}

/** Brings shards from storage into memory, and leaves them in storage for the next holder. */
export class ShardLoader implements ShardWork {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async load(tenures: readonly Tenure[]): Promise<void> {
    const { storage, producers } = this.#parts;
    const shards = tenures.map(({ shard }) => shard);
    const [topics, subscriptions, mailboxes, queues] = await Promise.all([
      allRecords(storage, { kind: TOPIC, shards }),
      allRecords(storage, { kind: SUBSCRIPTION, shards }),
      allRecords(storage, { kind: MAILBOX, shards }),
      allQueues(storage, { shards }),
    ]);
    producers.invalidate();
    await Promise.all(
      tenures.map((tenure) => {
        const own = ({ shard }: { shard: number }): boolean => shard === tenure.shard;
        return this.#restore(tenure, {
          topics: topics.filter(own),
          subscriptions: subscriptions.filter(own),
          mailboxes: mailboxes.filter(own),
          queues: queues.filter(own),
        });
      }),
    );
  }

  async unload(tenures: readonly Tenure[], handOver: boolean): Promise<void> {
    await this.#parts.lane.drained();
    const shards = tenures.flatMap(({ shard }) => this.#parts.shards.find(shard) ?? []);
    await Promise.all(shards.map((shard) => leave(shard, handOver)));
  }

  async #restore(tenure: Tenure, stored: StoredShard): Promise<void> {
    const { supply, clock, shards, lifecycle } = this.#parts;
    tenure.assertNotEnded();
    const shard = new Shard(tenure, supply, clock);
    shards.add(shard);
    const unclaimed = new Map(stored.queues.map((queue) => [queue.queue, queue]));
    const claim = (name: string): StoredQueue | undefined => {
      const queue = unclaimed.get(name);
      unclaimed.delete(name);
      return queue;
    };
    const tidying: Promise<void>[] = [];

    shard.ids.skipPast(claim(deadLetterQueue(tenure.shard))?.lastId ?? 0);
    for (const { key, value } of stored.topics) {
      const record = TopicRecord.decode(value);
      if (record.persistent || tenure.handedOver) {
        const history = claim(historyQueue(key));
        shard.ids.skipPast(history?.lastId ?? 0);
        shard.topic(key).restore(record, history);
      } else {
        tidying.push(shard.queues.write({ deletedRecord: { kind: TOPIC, key } }));
      }
    }
    for (const { key, value } of stored.subscriptions) {
      const subscription = SubscriptionRecord.decode(value);
      shard.topic(subscription.topic).subscriptions.set(key, subscription);
    }
    for (const { key, value } of stored.mailboxes) {
      const queue = shard.queues.open(mailboxQueue(key), claim(mailboxQueue(key)));
      const mailbox = new Mailbox(MailboxRecord.decode(value), queue, clock);
      shard.mailboxes.set(key, mailbox);
      if (mailbox.closing) lifecycle.clearUp(shard, mailbox);
    }
    // What is left is the swapped-out history of transient topics, which have ended with their holder.
    for (const queue of unclaimed.values()) tidying.push(shard.queues.destroy(shard.queues.open(queue.queue, queue)));
    await Promise.all(tidying);
  }
}

async function leave({ tenure, topics, mailboxes, queues }: Shard, handOver: boolean): Promise<void> {
  await Promise.all([...mailboxes.values()].map((mailbox) => mailbox.quiesce(tenure.ended)));
  if (handOver) {
    const writes = [...topics.values()].map(({ name, record }) =>
      record?.persistent === false ? queues.write({ record: topicRecord(name, record) }) : undefined,
    );
    await Promise.all(writes);
  }
  await queues.sync(handOver);
}
