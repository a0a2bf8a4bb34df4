import { messageOf } from "../../../lib/errors/broker-error.ts";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import type { Log } from "../../../lib/service/service.ts";
import { shardOfTopic } from "../../../lib/shards/shard.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Posting } from "../commit/posting.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { HISTORY_PRIORITY } from "../topics/history.ts";
import type { Topic } from "../topics/topic.ts";
import { Copies } from "./copies.ts";
import { Readiness, Rota } from "./rota.ts";

const PAGE = { entries: 1_000, bytes: 4 * 1024 * 1024 };

interface Backlog {
  running: boolean;
  wanted: boolean;
}

/** Gives out what waits in the histories of consumable topics, as their subscribers become ready. */
export class Distributor {
  readonly readiness = new Readiness();
  readonly #shards: HeldShards;
  readonly #lane: CommitLane;
  readonly #log: Log;
  readonly #backlogs = new Map<Topic, Backlog>();

  constructor(shards: HeldShards, lane: CommitLane, log: Log) {
    this.#shards = shards;
    this.#lane = lane;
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
        for (let after = anyReady ? -1 : undefined; after !== undefined; ) {
          const cursor: number = after;
          after = await this.#lane.run("alone", (posting) => this.#stage(posting, topic, cursor));
        }
        const over = this.#sessionsOf(topic) === undefined || (await topic.history.isEmpty());
        if (over && !backlog.wanted) this.#backlogs.delete(topic);
      }
    } catch (error) {
      this.#log.debug(`could not give out a backlog: ${messageOf(error)}`);
    }
    backlog.running = false;
  }

  /** Returns the id after which to go on, past whatever no filter has passed, unless there is no more to do. */
  async #stage(posting: Posting, topic: Topic, after: number): Promise<number | undefined> {
    const { name, history } = topic;
    const shard = this.#shards.ofTopic(name);
    const entries = await history.look((queue) => queue.peekStartAt(PAGE, { id: after, priority: HISTORY_PRIORITY }));
    if (!entries?.length || shard.topics.get(name) !== topic) return undefined;
    const rota = new Rota(posting, shard, name, shard.topics.subscribersOf(name, topic.key), this.readiness);
    const given = entries.filter(({ blob }) => !rota.exhausted && rota.give(new Copies(fromBlob(blob), posting, blob)));
    const ids = given.map(({ id }) => id);
    posting.fenceBy(shard);
    if (given.some(({ persistent }) => persistent)) posting.write.removals.push({ queue: history.queueName, ids });
    posting.afterCommit(() =>
      history.change((queue) => queue.removeIds(ids)).then(() => topic.review(), shard.tenure.abandon),
    );
    return rota.exhausted ? undefined : entries.at(-1)?.id;
  }
}
