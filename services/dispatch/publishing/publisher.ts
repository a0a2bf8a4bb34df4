import { Pacer } from "../../../lib/async/pacer.ts";
import type { RouteRequest, Run } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { PublishResult } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { DUPLICATE, failed, stored } from "../../../lib/messages/results.ts";
import type { Clock } from "../../../lib/service/service.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Contributor, Posting } from "../commit/posting.ts";
import type { Counters } from "../management/counters.ts";
import { flagOf } from "../marks.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import type { Shard } from "../shards/shard.ts";
import { Addressing } from "./addressing.ts";
import { Convoys, mayFollow } from "./convoys.ts";
import { Copies } from "./copies.ts";
import { type Delays, dueTimeOf } from "./delays.ts";
import { Pins } from "./pins.ts";
import { RepeatGuard, type RepeatGuardParts } from "./repeat-guard.ts";
import { type Origin, TopicBatch, type TopicBatchParts, type Verdict, type Ways } from "./topic-batch.ts";

const RELEASED: Origin = { sender: "", stamped: true, returned: false, failedAttempts: 0 };

interface Parts extends RepeatGuardParts, TopicBatchParts {
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly router: ShardRouter;
  readonly delays: Delays;
  readonly counters: Counters;
  readonly clock: Clock;
}

/** Routes published messages into histories and mailboxes. */
export class Publisher {
  readonly #parts: Parts;
  readonly #convoys = new Convoys();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A wide fan-out is spread over several commits, between which others get their turn. */
  async route({ runs, convoy }: RouteRequest): Promise<PublishResult[]> {
    const total = runs.reduce((count, { messages }) => count + messages.length, 0);
    let results: PublishResult[] = [];
    const { own, leader } = this.#convoys.join(convoy);
    const stage = async (posting: Posting): Promise<PublishResult[]> => {
      if (leader !== undefined && !mayFollow(leader)) return results;
      const staged = await this.stage(posting, runs, results);
      if (staged.length === total) own.endsIn = posting;
      return staged;
    };
    try {
      while (results.length < total) results = await this.#parts.lane.run("publish", stage);
      own.state = "stored";
      return results;
    } catch (error) {
      own.state = "failed";
      throw error;
    } finally {
      own.endsIn = undefined;
    }
  }

  /** Returns the earlier results, and those of as many more messages as fit. */
  async stage(posting: Posting, runs: readonly Run[], earlier: readonly PublishResult[]): Promise<PublishResult[]> {
    const { shards, delays, counters, clock } = this.#parts;
    const now = clock.now();
    const [immediate, returned]: [Message[], Message[]] = [[], []];
    const waiting = new Map<string, Shard>();
    for (const run of runs) {
      for (const message of run.messages) {
        if (run.returned) returned.push(message);
        else if (dueTimeOf(message, now) <= now) immediate.push(message);
        else waiting.set(message.topic, shards.ofTopic(message.topic));
      }
    }
    const { topics, ways } = await this.#prepare(posting, immediate, returned);
    const guard = posting.contributor(RepeatGuard, () => new RepeatGuard(this.#parts));
    await guard.prepare(posting, runs);
    const add = (message: Message, run: Run): Verdict => {
      const dueMs = run.returned ? now : dueTimeOf(message, now);
      if (dueMs <= now) return (topics.get(message.topic) as TopicBatch).add(message, run, ways);
      const shard = waiting.get(message.topic) as Shard;
      return { id: delays.stage(posting, shard, { ...message, sender: run.sender }, dueMs) };
    };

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
          const { id, failure, partial } = add(message, run);
          if (failure === undefined || partial) gate.record(message, position);
          if (failure === undefined) published++;
          results.push(failure === undefined ? stored(id) : failed(failure));
        }
      }
      runStart += run.messages.length;
    }
    return results;
  }

  /** For delayed messages whose time has come. Returns how many fit. Nobody is there to hear of a failure. */
  async release(posting: Posting, messages: readonly Message[]): Promise<number> {
    const { shards, deadLetters } = this.#parts;
    const { topics, ways } = await this.#prepare(posting, messages, []);
    const pacer = new Pacer();
    for (const [count, message] of messages.entries()) {
      if (posting.full) return count;
      if (pacer.tired) await pacer.rest();
      const { failure } = (topics.get(message.topic) as TopicBatch).add(message, RELEASED, ways);
      if (failure === undefined) continue;
      const entry = new Copies(message, posting).make(flagOf({}), "");
      const reason = `it could not be published: ${failure.code}: ${failure.message}`;
      deadLetters.stage(posting, { session: "", origin: shards.ofTopic(message.topic) }, [entry], reason);
    }
    return messages.length;
  }

  /** Reads and asks whatever these messages depend on, so that staging them need not wait or fail. */
  async #prepare(
    posting: Posting,
    published: readonly Message[],
    returned: readonly Message[],
  ): Promise<{ topics: TopicBatches; ways: Ways }> {
    const { shards, router } = this.#parts;
    const all = returned.length === 0 ? published : [...published, ...returned];
    const topics = posting.contributor(TopicBatches, () => new TopicBatches());
    const comparesContent = new Map<string, boolean>();
    for (const { topic, onlyIfChanged } of all) {
      if (onlyIfChanged || !comparesContent.has(topic)) comparesContent.set(topic, onlyIfChanged);
    }
    for (const [topic, withContent] of comparesContent) {
      const shard = shards.ofTopic(topic);
      const batch = topics.get(topic) ?? new TopicBatch(topic, shard, posting, this.#parts);
      topics.set(topic, batch);
      if (!withContent && !batch.dependsOnHistory) continue;
      await posting.ahead?.done;
      await batch.lookAtHistory(withContent);
    }
    const pins = posting.contributor(Pins, () => new Pins(router));
    await pins.learn(
      published.filter((each) => each.orderingKey !== "" && topics.get(each.topic)?.isConsumableFor(each)),
    );
    const addressing = new Addressing(posting, router);
    await addressing.prepare(published);
    return { topics, ways: { addressing, pins } };
  }
}

class TopicBatches extends Map<string, TopicBatch> implements Contributor {
  seal(): void {
    for (const batch of this.values()) batch.seal();
  }
}
