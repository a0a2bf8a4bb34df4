import { messageOf } from "../../../lib/errors/broker-error.ts";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { Span } from "../../../lib/queue/store.ts";
import type { Log } from "../../../lib/service/service.ts";
import { shardOfTopic } from "../../../lib/shards/shard.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Posting } from "../commit/posting.ts";
import { marksOf } from "../marks.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { HISTORY_PRIORITY, RETURNED_PRIORITY } from "../topics/history.ts";
import type { Topic } from "../topics/topic.ts";
import { Copies } from "./copies.ts";
import { Pins } from "./pins.ts";
import { Readiness, Rota } from "./rota.ts";

const PAGE = { entries: 1_000, bytes: 4 * 1024 * 1024 };

/** How many messages that wait for their ordering keys are looked past, in search of others. */
const MAX_PASSED_OVER = 5_000;

const RETURNED: Span = { priority: RETURNED_PRIORITY, afterId: -1, beforeId: Infinity };
const BACKLOG: Span = { priority: HISTORY_PRIORITY, afterId: -1, beforeId: Infinity };

/** How far one pass through a history has come. */
interface Progress {
  /** What is left. */
  readonly span: Span;
  /** The ordering keys of which a message has been passed over, and how many such messages there are. */
  readonly blocked: readonly string[];
  readonly passedOver: number;
  /** The topic's count, when the pass began. */
  readonly returns: number;
}

interface Backlog {
  running: boolean;
  wanted: boolean;
}

/** Gives out what waits in the histories of consumable topics, as their subscribers become ready. */
export class Distributor {
  readonly readiness = new Readiness();
  readonly #shards: HeldShards;
  readonly #lane: CommitLane;
  readonly #router: ShardRouter;
  readonly #log: Log;
  readonly #backlogs = new Map<Topic, Backlog>();

  constructor(shards: HeldShards, lane: CommitLane, router: ShardRouter, log: Log) {
    this.#shards = shards;
    this.#lane = lane;
    this.#router = router;
    this.#log = log;
  }

  /** The topic has a backlog. */
  wake(topic: Topic): void {
    const backlog = this.#backlogs.get(topic) ?? { running: false, wanted: false };
    this.#backlogs.set(topic, backlog);
    backlog.wanted = true;
    if (!backlog.running) void this.#work(topic, backlog);
  }

  onReady(session: string): void {
    this.readiness.markReady(session);
    for (const topic of this.#backlogs.keys()) {
      if (this.#sessionsOf(topic)?.includes(session)) this.wake(topic);
    }
  }

  /** Makes up for lost news of readiness. */
  sweep(): void {
    this.readiness.reset();
    for (const topic of this.#backlogs.keys()) this.wake(topic);
  }

  /** Absent if the topic has gone. */
  #sessionsOf(topic: Topic): string[] | undefined {
    const topics = this.#shards.find(shardOfTopic(topic.name))?.topics;
    if (topics?.get(topic.name) !== topic) return undefined;
    return topics.subscribersOf(topic.name, topic.key).map(({ session }) => session.name);
  }

  async #work(topic: Topic, backlog: Backlog): Promise<void> {
    backlog.running = true;
    try {
      while (backlog.wanted) {
        backlog.wanted = false;
        const anyReady = this.#sessionsOf(topic)?.some((session) => this.readiness.mayBeReady(session));
        for (let next = anyReady ? beginning(topic) : undefined; next !== undefined; ) {
          const reached: Progress = next;
          next = await this.#lane.run("alone", (posting) => this.#stage(posting, topic, reached));
        }
        const over = this.#sessionsOf(topic) === undefined || (await topic.history.isEmpty());
        if (over && !backlog.wanted) this.#backlogs.delete(topic);
      }
    } catch (error) {
      this.#log.debug(`could not give out a backlog: ${messageOf(error)}`);
    }
    backlog.running = false;
  }

  /** Returns where to go on, past whatever could not be given, unless there is no more to do. */
  async #stage(posting: Posting, topic: Topic, reached: Progress): Promise<Progress | undefined> {
    const { name, history } = topic;
    const shard = this.#shards.ofTopic(name);
    // What has come back since must go ahead of the rest.
    const { span, blocked, passedOver } = reached.returns === topic.returns ? reached : beginning(topic);
    const backward = span.priority === RETURNED_PRIORITY;
    const entries = (await history.look((queue) => queue.peekSpan(span, PAGE, { backward }))) ?? [];
    const last = entries.at(-1);
    if (shard.topics.get(name) !== topic) return undefined;
    if (last === undefined)
      return backward ? { span: BACKLOG, blocked, passedOver, returns: topic.returns } : undefined;

    const messages = entries.map(({ blob }) => fromBlob(blob));
    const pins = new Pins(this.#router, blocked);
    await pins.learn(messages);
    const rota = new Rota(posting, shard, name, shard.topics.subscribersOf(name, topic.key), this.readiness);
    const isGiven = entries.map(({ blob, flag }, at) => {
      return (
        !rota.exhausted && rota.give(new Copies(messages[at] as Message, posting, blob, marksOf(flag).tried), pins)
      );
    });
    const given = entries.filter((_, at) => isGiven[at]);
    const ids = given.map(({ id }) => id);
    posting.fenceBy(shard);
    if (given.some(({ persistent }) => persistent)) posting.write.removals.push({ queue: history.queueName, ids });
    posting.afterCommit(() =>
      history.change((queue) => queue.removeIds(ids)).then(() => topic.review(), shard.tenure.abandon),
    );
    const waiting = passedOver + messages.filter(({ orderingKey }, at) => orderingKey !== "" && !isGiven[at]).length;
    if (rota.exhausted || waiting >= MAX_PASSED_OVER) return undefined;
    const rest = backward ? { ...span, beforeId: last.id } : { ...span, afterId: last.id };
    return { span: rest, blocked: pins.blocked, passedOver: waiting, returns: topic.returns };
  }
}

function beginning({ returns }: Topic): Progress {
  return { span: RETURNED, blocked: [], passedOver: 0, returns };
}
