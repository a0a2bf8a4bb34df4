import type { Run } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { PublishResult } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Contributor, Posting } from "../commit/posting.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import { RepeatGuard, type RepeatGuardParts } from "./repeat-guard.ts";
import { TopicBatch } from "./topic-batch.ts";

const DUPLICATE: PublishResult = { outcome: { $case: "receipt", value: { messageId: "", duplicate: true } } };

interface Parts extends RepeatGuardParts {
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly historySize: number;
}

/** Routes published messages into histories and mailboxes. */
export class Publisher {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A wide fan-out is spread over several commits, between which others get their turn. */
  async route(runs: readonly Run[]): Promise<PublishResult[]> {
    const total = runs.reduce((count, { messages }) => count + messages.length, 0);
    let results: PublishResult[] = [];
    while (results.length < total) {
      const done = results.length;
      results = results.concat(await this.#parts.lane.run("publish", (posting) => this.#stage(posting, runs, done)));
    }
    return results;
  }

  async #stage(posting: Posting, runs: readonly Run[], skip: number): Promise<PublishResult[]> {
    const shards = this.#shardsOf(runs);
    const guard = posting.contributor(RepeatGuard, () => new RepeatGuard(this.#parts));
    await guard.prepare(runs);
    const topics = posting.contributor(TopicBatches, () => new TopicBatches());
    const results: PublishResult[] = [];
    let start = skip;
    for (const run of runs) {
      const isFirstTime = guard.admitter(run);
      for (let position = start; position < run.messages.length; position++) {
        if (posting.full) return results;
        const message = run.messages[position] as Message;
        if (!isFirstTime(position)) {
          results.push(DUPLICATE);
          continue;
        }
        let batch = topics.get(message.topic);
        if (batch === undefined) {
          batch = new TopicBatch(message.topic, shards.get(message.topic) as Shard, posting, this.#parts.historySize);
          topics.set(message.topic, batch);
        }
        const messageId = batch.add(message, run.sender);
        results.push({ outcome: { $case: "receipt", value: { messageId, duplicate: false } } });
      }
      start = Math.max(0, start - run.messages.length);
    }
    return results;
  }

  #shardsOf(runs: readonly Run[]): Map<string, Shard> {
    const shards = new Map<string, Shard>();
    for (const { messages } of runs) {
      for (const { topic } of messages) if (!shards.has(topic)) shards.set(topic, this.#parts.shards.ofTopic(topic));
    }
    return shards;
  }
}

class TopicBatches extends Map<string, TopicBatch> implements Contributor {
  seal(): void {
    for (const batch of this.values()) batch.seal();
  }
}
