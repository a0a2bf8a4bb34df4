import { Admission } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import { Message, UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { toBlob } from "../../../lib/messages/stored-message.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Posting } from "../commit/posting.ts";
import { flagOf } from "../marks.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { stampOf } from "../shards/id-sequence.ts";
import type { Shard } from "../shards/shard.ts";
import { TOPIC } from "../stored-names.ts";
import type { Topic } from "./topic.ts";

/** The lowest, so that the notice comes after whatever the topic has queued. */
export const NOTICE_PRIORITY = 0;

/** Publishers get their turn between commits. */
const TOPICS_PER_COMMIT = 100;

/** Ends topics, on request or when their destroy delay is over. */
export class Eraser {
  readonly #shards: HeldShards;
  readonly #lane: CommitLane;

  constructor(shards: HeldShards, lane: CommitLane) {
    this.#shards = shards;
    this.#lane = lane;
  }

  /** Returns the names of those that still existed. If a commit fails, their history is gone and the rest remains. */
  async erase(topics: readonly Topic[], sender: string): Promise<string[]> {
    const erased: string[] = [];
    for (let start = 0; start < topics.length; start += TOPICS_PER_COMMIT) {
      const names = await this.#lane.run("alone", async (posting) => {
        const present = topics.slice(start, start + TOPICS_PER_COMMIT).filter((topic) => this.#exists(topic));
        const shards = present.map(({ name }) => this.#shards.ofTopic(name));
        await Promise.all(present.map(({ history }) => history.discard()));
        for (const [index, topic] of present.entries()) {
          stageNotices(posting, shards[index] as Shard, topic, sender);
          stageEnd(posting, shards[index] as Shard, topic);
        }
        return present.map(({ name }) => name);
      });
      erased.push(...names);
    }
    return erased;
  }

  async clearHistories(topics: readonly Topic[]): Promise<string[]> {
    for (const topic of topics) {
      await topic.history.change((queue) => queue.clear().then(() => queue.flush()));
      topic.review();
    }
    return topics.map(({ name }) => name);
  }

  /** Subscribers by query are not told, as there was nothing left to lose. */
  readonly destroy = (topic: Topic): Promise<void> =>
    this.#lane.run("destroy", async (posting) => {
      const shard = this.#shards.ofTopic(topic.name);
      if (!this.#exists(topic) || !(await topic.isDue())) return;
      await topic.history.discard();
      stageEnd(posting, shard, topic);
    });

  #exists(topic: Topic): boolean {
    return this.#shards.ofTopic(topic.name).topics.get(topic.name) === topic;
  }
}

function stageNotices(posting: Posting, shard: Shard, { name, key }: Topic, sender: string): void {
  const subscribers = shard.topics.subscribersOf(name, key).filter(({ options }) => !options.noEraseNotice);
  const { contentType, contentTypeExtension, domain } = key ?? {};
  const stamp = stampOf(shard.ids.take(), shard.number);
  const notice = {
    topic: name,
    contentType,
    contentTypeExtension,
    domain,
    sender,
    priority: NOTICE_PRIORITY,
    persistent: true,
  };
  const blob = toBlob(Message.create({ ...notice, ...stamp }));
  const entry = { id: 0, priority: NOTICE_PRIORITY, size: blob.length, persistent: true };
  const blobIndex = posting.addBlob(blob, subscribers.length);
  for (const { session, id, options } of subscribers) {
    const flag = flagOf({ kind: UpdateKind.ERASED, oneway: options.oneway });
    posting.offerTo(session, shard, Admission.FORCED).entries.push({ ...entry, flag, subscription: id, blobIndex });
  }
}

function stageEnd(posting: Posting, shard: Shard, topic: Topic): void {
  const { deletedRecords } = posting.write;
  posting.fenceBy(shard);
  for (const subscriber of topic.subscribers.values()) deletedRecords.push(subscriber.recordKeyIn(shard.number));
  if (topic.recorded) deletedRecords.push({ kind: TOPIC, key: topic.name });
  posting.afterCommit(() => shard.topics.delete(topic));
}
