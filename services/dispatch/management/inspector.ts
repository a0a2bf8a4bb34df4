import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type {
  BrowseQueueRequest,
  MailboxSummary,
  QueueName,
  Scope,
  TopicSummary,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Queue } from "../../../lib/queue/queue.ts";
import { shardOfUser } from "../../../lib/shards/shard.ts";
import { heldPriorities } from "../control/course.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { MAX_ANSWER_BYTES } from "../topics/answer-limit.ts";
import { Selection } from "../topics/selection.ts";
import { softErasedIn } from "./soft-erased.ts";

/** Shows the admin service what this replica holds, and lets it take from the queues. */
export class Inspector {
  readonly #shards: HeldShards;

  constructor(shards: HeldShards) {
    this.#shards = shards;
  }

  async describeTopics({ selector, shards: numbers }: Scope): Promise<TopicSummary[]> {
    const shards = this.#shards.allServing(numbers);
    const all =
      selector === undefined
        ? shards.flatMap(({ topics }) => [...topics.all()])
        : await new Selection(selector).topicsIn(shards);
    const summaries: TopicSummary[] = [];
    for (const topic of all) {
      const { name, key, configuration, history } = topic;
      const { entries, bytes } = (await history.look(({ counts }) => counts)) ?? history.counts;
      if (topic.lapsed) continue;
      summaries.push({
        name,
        settings: configuration?.settings,
        contentType: configuration?.contentType ?? "",
        unreferenced: topic.unreferenced,
        historyEntries: entries,
        historyBytes: bytes,
        subscribers: this.#shards
          .ofTopic(name)
          .topics.subscribersOf(name, key)
          .map(({ session }) => session.name),
      });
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

  describeMailboxes(user: string): Promise<MailboxSummary[]> {
    const summaries = this.#shards
      .serving(shardOfUser(user))
      .mailboxes.ofUser(user)
      .filter(({ closing }) => !closing)
      .map(async (mailbox) => {
        const { entries, bytes } = await mailbox.look(async ({ counts }) => counts);
        const { session, settings, delivered, course } = mailbox;
        const { messagesPerSecond = 0, bytesPerSecond = 0 } = course.plan;
        const control = { stoppedBy: course.stoppedBy, heldPriorities: heldPriorities(course) };
        return { session, settings, entries, bytes, delivered, ...control, messagesPerSecond, bytesPerSecond };
      });
    return Promise.all(summaries);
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
