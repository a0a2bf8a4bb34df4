import type { Clock } from "../../../lib/service/service.ts";
import type { Tenure } from "../leases/tenure.ts";
import { HeldKeys } from "../mailboxes/held-keys.ts";
import type { Quotas } from "../quotas/tally.ts";
import { Topic } from "../topics/topic.ts";
import { IdSequence } from "./id-sequence.ts";
import { ShardMailboxes } from "./shard-mailboxes.ts";
import { type QueueSupply, ShardQueues } from "./shard-queues.ts";
import { ShardTopics } from "./shard-topics.ts";

interface Parts {
  readonly supply: QueueSupply;
  readonly clock: Clock;
  readonly quotas: Quotas;
}

/** Everything that this replica has in memory for one tenure. It is dropped whole when that ends. */
export class Shard {
  readonly tenure: Tenure;
  readonly queues: ShardQueues;
  /** For messages and dead letters. */
  readonly ids: IdSequence;
  readonly topics: ShardTopics;
  readonly mailboxes = new ShardMailboxes();
  readonly heldKeys: HeldKeys;

  constructor(tenure: Tenure, { supply, clock, quotas }: Parts, destroy: (topic: Topic) => Promise<void>) {
    this.tenure = tenure;
    this.queues = new ShardQueues(tenure, supply);
    this.heldKeys = new HeldKeys(tenure);
    this.ids = new IdSequence(clock);
    this.topics = new ShardTopics(tenure, quotas, (name) => new Topic(name, this.queues, clock, destroy));
    tenure.ended.addEventListener("abort", () => {
      for (const topic of this.topics.all()) topic.stop();
      for (const mailbox of this.mailboxes.all()) mailbox.stop();
    });
  }

  get number(): number {
    return this.tenure.shard;
  }
}
