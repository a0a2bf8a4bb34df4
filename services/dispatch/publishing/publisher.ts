import { Pacer } from "../../../lib/async/pacer.ts";
import type { Run } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { PublishResult } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { DUPLICATE, failed, stored } from "../../../lib/messages/results.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Contributor, Posting } from "../commit/posting.ts";
import type { Counters } from "../management/counters.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { Addressing } from "./addressing.ts";
import { RepeatGuard, type RepeatGuardParts } from "./repeat-guard.ts";
import { TopicBatch, type TopicBatchParts } from "./topic-batch.ts";

interface Parts extends RepeatGuardParts, TopicBatchParts {
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly router: ShardRouter;
  readonly counters: Counters;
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
      const earlier = results;
      results = await this.#parts.lane.run("publish", (posting) => this.#stage(posting, runs, earlier));
    }
    return results;
  }

  /** Returns the earlier results, and those of as many more messages as fit. */
  async #stage(posting: Posting, runs: readonly Run[], earlier: readonly PublishResult[]): Promise<PublishResult[]> {
    const { router, counters } = this.#parts;
    const topics = await this.#prepareTopics(posting, runs);
    const guard = posting.contributor(RepeatGuard, () => new RepeatGuard(this.#parts));
    await guard.prepare(runs);
    const addressing = new Addressing(posting, router);
    await addressing.prepare(runs);

    const results = [...earlier];
    const pacer = new Pacer();
    let runStart = 0;
    for (const run of runs) {
      const gate = guard.gateFor(run);
      let published = 0;
      if (!run.returned) posting.afterCommit(() => counters.countPublished(run.sender, published));
      for (let position = results.length - runStart; position < run.messages.length; position++) {
        if (posting.full) return results;
        if (pacer.tired) await pacer.rest();
        const message = run.messages[position] as Message;
        const previous = position > 0 ? results.at(-1) : undefined;
        if (run.halts && previous?.outcome?.$case === "failure") {
          results.push(previous);
        } else if (gate.isRepeat(message, position)) {
          results.push(DUPLICATE);
        } else {
          const { id, failure, partial } = (topics.get(message.topic) as TopicBatch).add(message, run, addressing);
          if (failure === undefined || partial) gate.record(message, position);
          if (failure === undefined) published++;
          results.push(failure === undefined ? stored(id) : failed(failure));
        }
      }
      runStart += run.messages.length;
    }
    return results;
  }

  async #prepareTopics(posting: Posting, runs: readonly Run[]): Promise<TopicBatches> {
    const batches = posting.contributor(TopicBatches, () => new TopicBatches());
    const comparesContent = new Map<string, boolean>();
    for (const { messages } of runs) {
      for (const { topic, onlyIfChanged } of messages) {
        if (onlyIfChanged || !comparesContent.has(topic)) comparesContent.set(topic, onlyIfChanged);
      }
    }
    for (const [topic, withContent] of comparesContent) {
      const shard = this.#parts.shards.ofTopic(topic);
      const batch = batches.get(topic) ?? new TopicBatch(topic, shard, posting, this.#parts);
      batches.set(topic, batch);
      if (withContent || batch.dependsOnHistory) await batch.lookAtHistory(withContent);
    }
    return batches;
  }
}

class TopicBatches extends Map<string, TopicBatch> implements Contributor {
  seal(): void {
    for (const batch of this.values()) batch.seal();
  }
}
