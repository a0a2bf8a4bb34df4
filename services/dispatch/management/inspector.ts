import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type {
  BrowseQueueRequest,
  DescribeMailboxesRequest,
  MailboxSummary,
  QueueName,
  Scope,
  TopicSummary,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Queue } from "../../../lib/queue/queue.ts";
import type { Clock } from "../../../lib/service/service.ts";
import { shardOfTopic, shardOfUser } from "../../../lib/shards/shard.ts";
import type { Control } from "../control/control.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { MAX_ANSWER_BYTES } from "../topics/answer-limit.ts";
import { Selection } from "../topics/selection.ts";
import type { Topic } from "../topics/topic.ts";
import type { Ages } from "./ages.ts";
import { summarize } from "./backlog.ts";
import { softErasedIn } from "./soft-erased.ts";

interface Parts {
  readonly shards: HeldShards;
  readonly control: Control;
  readonly ages: Ages;
  readonly clock: Clock;
}

/** Shows the admin service what this replica holds, and lets it take from the queues. */
export class Inspector {
  readonly #parts: Parts;
  readonly #shards: HeldShards;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#shards = parts.shards;
  }

  async describeTopics({ selector, shards: numbers }: Scope): Promise<TopicSummary[]> {
    const shards = this.#shards.allServing(numbers);
    const all =
      selector === undefined
        ? shards.flatMap(({ topics }) => [...topics.all()])
        : await new Selection(selector).topicsIn(shards);
    const summaries: TopicSummary[] = [];
    for (const topic of all) {
      // This drops what has expired.
      await topic.history.look(() => {});
      if (!topic.lapsed) summaries.push(summarizeTopic(topic, this.#shards, { withSubscribers: true }));
    }
    return summaries;
  }

  async listSoftErased({ shards }: Scope): Promise<string[]> {
    const names = new Set<string>();
    for (const mailbox of this.#shards.allServing(shards).flatMap(({ mailboxes }) => mailboxes.all())) {
      if (mailbox.closing || mailbox.isEmpty) continue;
      for (const name of await mailbox.look(softErasedIn)) names.add(name);
    }
    return [...names];
  }

  async describeMailboxes({ user, session }: DescribeMailboxesRequest): Promise<MailboxSummary[]> {
    const { control, ages, clock } = this.#parts;
    const { mailboxes } = this.#shards.serving(shardOfUser(user));
    const wanted = session === undefined ? mailboxes.ofUser(user) : [mailboxes.get(session) ?? []].flat();
    const open = wanted.filter(({ closing }) => !closing);
    await Promise.all(open.map((mailbox) => mailbox.look(async () => {})));
    await ages.learn(open);
    control.followClock();
    return open.map((mailbox) => summarize(mailbox, control, clock.now()));
  }

  async browse({ queue: name, maxEntries, maxBytes, consume }: BrowseQueueRequest): Promise<Uint8Array[]> {
    const bound = {
      entries: maxEntries < 0 ? undefined : maxEntries,
      bytes: Math.min(maxBytes || Infinity, MAX_ANSWER_BYTES),
    };
    const entries = await this.#use(name, async (queue) => {
      const front = await queue.peek(bound);
      if (consume) await queue.removeIds(front.map(({ id }) => id)).then(() => queue.flush());
      return front;
    });
    return entries?.map(({ blob }) => blob) ?? [];
  }

  async clear(name: QueueName | undefined): Promise<number> {
    const removed = await this.#use(name, async (queue) => {
      const count = await queue.clear();
      await queue.flush();
      return count;
    });
    return removed ?? 0;
  }

  async #use<T>(name: QueueName | undefined, use: (queue: Queue) => Promise<T>): Promise<T | undefined> {
    const { $case: kind, value = "" } = name?.of ?? {};
    if (kind === "topic") {
      const topic = this.#shards.ofTopic(value).topics.get(value);
      if (topic !== undefined) return topic.history.change(use).finally(() => topic.review());
    } else {
      const mailbox = this.#shards.ofSession(value).mailboxes.get(value);
      if (mailbox?.closing === false) return mailbox.look(use);
    }
    throw new BrokerError("user.illegalArgument", `there is no ${kind ?? "queue"} ${value}`);
  }
}

export function summarizeTopic(topic: Topic, shards: HeldShards, { withSubscribers = false } = {}): TopicSummary {
  const { name, key, configuration, history, unreferenced } = topic;
  const subscribers = shards.find(shardOfTopic(name))?.topics.subscribersOf(name, key) ?? [];
  return {
    name,
    settings: configuration?.settings,
    contentType: configuration?.contentType ?? "",
    unreferenced,
    historyEntries: history.counts.entries,
    historyBytes: history.counts.bytes,
    subscribers: withSubscribers ? subscribers.map(({ session }) => session.name) : [],
    subscriberCount: subscribers.length,
  };
}
