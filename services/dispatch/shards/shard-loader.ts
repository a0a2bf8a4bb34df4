import type { StoredQueue, Record as StoredRecord } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { AttemptsRecord, MailboxRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import type { PluginFilters } from "../../../lib/plugin-host/filters.ts";
import { asBuffer } from "../../../lib/rpc/port.ts";
import type { Clock, StoragePort } from "../../../lib/service/service.ts";
import { allQueues, allRecords } from "../../../lib/storage/listing.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Control } from "../control/control.ts";
import type { StatusRecorder } from "../control/status-recorder.ts";
import { Expiries } from "../expiries.ts";
import type { ShardWork } from "../leases/lease-keeper.ts";
import type { Tenure } from "../leases/tenure.ts";
import type { MailboxLifecycle } from "../mailboxes/lifecycle.ts";
import type { Delays } from "../publishing/delays.ts";
import type { Distributor } from "../publishing/distributor.ts";
import type { Producers } from "../publishing/producers.ts";
import type { Quotas } from "../quotas/tally.ts";
import {
  ATTEMPTS,
  deadLetterQueue,
  historyQueue,
  MAILBOX,
  mailboxQueue,
  SUBSCRIPTION,
  TOPIC,
} from "../stored-names.ts";
import { Subscriber, subscriptionIn } from "../subscriptions/subscriber.ts";
import type { Eraser } from "../topics/eraser.ts";
import { configurationIn, topicRecord } from "../topics/topic-record.ts";
import type { HeldShards } from "./held-shards.ts";
import { Shard } from "./shard.ts";
import type { QueueSupply } from "./shard-queues.ts";

interface Parts {
  readonly storage: StoragePort;
  readonly clock: Clock;
  readonly supply: QueueSupply;
  readonly quotas: Quotas;
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly producers: Producers;
  readonly lifecycle: MailboxLifecycle;
  readonly eraser: Eraser;
  readonly distributor: Distributor;
  readonly delays: Delays;
  readonly control: Control;
  readonly pluginFilters: PluginFilters;
  readonly statuses: StatusRecorder;
}

interface StoredShard {
  readonly topics: readonly StoredRecord[];
  readonly subscribers: readonly Subscriber[];
  readonly mailboxes: readonly StoredRecord[];
  readonly attempts: readonly StoredRecord[];
  readonly queues: readonly StoredQueue[];
}

/** Brings shards from storage into memory, and leaves them in storage for the next holder. */
export class ShardLoader implements ShardWork {
  readonly #parts: Parts;
  readonly #loadedBefore = new Set<number>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async load(tenures: readonly Tenure[]): Promise<void> {
    const { storage, producers, control, delays } = this.#parts;
    const shards = tenures.map(({ shard }) => shard);
    const [topics, subscriptions, mailboxes, attempts, queues] = await Promise.all([
      allRecords(storage, { kind: TOPIC, shards }),
      allRecords(storage, { kind: SUBSCRIPTION, shards }),
      allRecords(storage, { kind: MAILBOX, shards }),
      allRecords(storage, { kind: ATTEMPTS, shards }),
      allQueues(storage, { shards }),
      control.sync(),
    ]);
    producers.invalidate();
    // A query has the same record in every shard, and is compiled once.
    const compiled = new Map<string, Subscriber>();
    const compile = (record: StoredRecord): Subscriber => {
      const key = asBuffer(record.value).toString("latin1");
      const subscriber = compiled.get(key) ?? new Subscriber(subscriptionIn(record), this.#parts.pluginFilters);
      compiled.set(key, subscriber);
      return subscriber;
    };
    await Promise.all(
      tenures.map((tenure) => {
        const own = ({ shard }: { shard: number }): boolean => shard === tenure.shard;
        return this.#restore(tenure, {
          topics: topics.filter(own),
          subscribers: subscriptions.filter(own).map(compile),
          mailboxes: mailboxes.filter(own),
          attempts: attempts.filter(own),
          queues: queues.filter(own),
        });
      }),
    );
    delays.expect(0);
  }

  async unload(tenures: readonly Tenure[], handOver: boolean): Promise<void> {
    await this.#parts.lane.drained();
    const shards = tenures.flatMap(({ shard }) => this.#parts.shards.find(shard) ?? []);
    await Promise.all(shards.map((shard) => leave(shard, handOver)));
  }

  async #restore(tenure: Tenure, stored: StoredShard): Promise<void> {
    const { supply, clock, shards, lifecycle, eraser, distributor, control, statuses } = this.#parts;
    tenure.assertNotEnded();
    const shard = new Shard(tenure, this.#parts, eraser.destroy);
    shards.add(shard);
    const unclaimed = new Map(stored.queues.map((queue) => [queue.queue, queue]));
    const claim = (name: string): StoredQueue | undefined => {
      const queue = unclaimed.get(name);
      unclaimed.delete(name);
      return queue;
    };
    const tidying: Promise<void>[] = [];

    shard.ids.skipPast(claim(deadLetterQueue(tenure.shard))?.lastId ?? 0);
    shard.ids.skipPast(control.board.versionOf(tenure.shard));
    for (const record of stored.topics) {
      const configuration = configurationIn(record);
      if (!configuration.persistent && !tenure.handedOver) {
        tidying.push(shard.queues.write({ deletedRecord: record }));
        continue;
      }
      const topic = shard.topics.configure(record.key, configuration);
      topic.recorded = true;
      const history = claim(historyQueue(topic.name));
      if (history === undefined) continue;
      shard.ids.skipPast(history.lastId);
      topic.history.restore(history, new Expiries(clock, configuration.expiring));
    }
    const restarted = supply.settings.address === "" && !this.#loadedBefore.has(shard.number);
    for (const subscriber of stored.subscribers) {
      const ended = restarted && subscriber.options.transient;
      if (ended) tidying.push(shard.queues.write({ deletedRecord: subscriber.recordKeyIn(shard.number) }));
      else shard.topics.subscribe(subscriber);
    }
    const failed = new Map(stored.attempts.map(({ key, value }) => [key, AttemptsRecord.decode(value).entries]));
    for (const { key, value } of stored.mailboxes) {
      lifecycle.install(shard, MailboxRecord.decode(value), claim(mailboxQueue(key)), failed.get(key));
    }
    // What is left is the swapped-out history of transient topics, which have ended with their holder.
    for (const queue of unclaimed.values()) tidying.push(shard.queues.destroy(shard.queues.open(queue.queue, queue)));
    await Promise.all(tidying);
    this.#loadedBefore.add(shard.number);
    for (const topic of shard.topics.all()) {
      // Its left-over transient entries may still be on their way out.
      await topic.history.settled();
      topic.review();
      if (topic.configuration?.settings.consumable) distributor.wake(topic);
    }
    await statuses.adoptFromHistories(shard);
  }
}

async function leave({ tenure, topics, mailboxes, queues }: Shard, handOver: boolean): Promise<void> {
  for (const topic of topics.all()) topic.stop();
  await Promise.all(mailboxes.all().map((mailbox) => mailbox.quiesce(tenure.ended)));
  if (handOver) {
    const writes = [...topics.all()].map(({ name, configuration }) =>
      configuration?.persistent === false ? queues.write({ record: topicRecord(name, configuration) }) : undefined,
    );
    await Promise.all(writes);
  }
  await queues.sync(handOver);
}
