import type { Clock } from "../../../lib/service/service.ts";
import type { Tenure } from "../leases/tenure.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";
import { Topic } from "../topics/topic.ts";
import { IdSequence } from "./id-sequence.ts";
import { type QueueSupply, ShardQueues } from "./shard-queues.ts";

/** Everything that this replica has in memory for one tenure. It is dropped whole when that ends. */
export class Shard {
  readonly tenure: Tenure;
  readonly queues: ShardQueues;
  /** For messages and dead letters. */
  readonly ids: IdSequence;
  readonly topics = new Map<string, Topic>();
  readonly mailboxes = new Map<string, Mailbox>();

  constructor(tenure: Tenure, supply: QueueSupply, clock: Clock) {
    this.tenure = tenure;
    this.queues = new ShardQueues(tenure, supply);
    this.ids = new IdSequence(clock);
    tenure.ended.addEventListener("abort", () => {
      for (const mailbox of this.mailboxes.values()) mailbox.evictReader();
    });
  }

  /** Creates it if need be. */
  topic(name: string): Topic {
    const topic = this.topics.get(name) ?? new Topic(name, this.queues);
    this.topics.set(name, topic);
    return topic;
  }

  unsubscribe(topicName: string, key: string): void {
    const topic = this.topics.get(topicName);
    topic?.subscriptions.delete(key);
    if (topic?.subscriptions.size === 0 && topic.record === undefined) this.topics.delete(topicName);
  }
}
