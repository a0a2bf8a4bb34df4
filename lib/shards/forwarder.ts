import { randomUUID } from "node:crypto";
import { type Deferred, deferred } from "../async/deferred.ts";
import { backoffMs, pause } from "../async/retry.ts";
import { BrokerError, isRetryable } from "../errors/broker-error.ts";
import type { Run } from "../generated/blastermq/internal/v1/dispatch.js";
import type { PublishResult } from "../generated/blastermq/v1/broker.js";
import type { Message } from "../generated/blastermq/v1/message.js";
import { weightOf } from "../messages/weight.ts";
import { Lane } from "../queue/lane.ts";
import { shardOfTopic } from "./shard.ts";
import { type Holder, type ShardRouter, TAKEOVER_PATIENCE_MS } from "./shard-router.ts";

const MAX_BATCH_MESSAGES = 2_000;
const MAX_BATCH_BYTES = 4 * 1024 * 1024;
const MIN_FOLLOWER_MESSAGES = 64;
const OVERDUE_CHECK_MS = 1_000;

/** What `Run` has to say about its messages. Without a numbering, the forwarder numbers them itself. */
export type RunOptions = Partial<Pick<Run, "numbering" | "returned" | "halts" | "failedAttempts">>;

/** One call of `publish`. */
interface Job {
  /** The number of its first message. */
  readonly id: number;
  readonly sender: string;
  readonly options: RunOptions;
  /** Its order across topics holds, even if their shards part ways meanwhile. */
  readonly ordered: boolean;
  readonly deadline: number;
  readonly results: PublishResult[];
  readonly done: Deferred<PublishResult[]>;
  unfinished: number;
}

/** Consecutive messages of a job that belong to one shard. */
interface Piece {
  readonly job: Job;
  readonly shard: number;
  readonly offset: number;
  readonly messages: Message[];
  bytes: number;
}

interface Batch {
  readonly holder: Holder;
  readonly number: number;
  /** The number of the batch that was unanswered when this one left, or 0. */
  readonly follows: number;
  readonly pieces: Piece[];
  messages: number;
  bytes: number;
  failure: { readonly error: unknown } | undefined;
}

/**
 * Takes messages to the holders of their topics. Each holder has one batch in flight, or two under load, and the next
 * is whatever gathered meanwhile. Every message travels under a number, so a batch can be repeated until a takeover is complete.
 */
export class Forwarder {
  readonly #router: ShardRouter;
  readonly #producer = randomUUID();
  readonly #ownJobs = new Lane<Job>();
  readonly #inFlight = new Set<Batch>();
  #nextNumber = 1;
  #batches = 0;
  #waiting: Piece[] = [];
  #backlogBytes = 0;
  #scheduled = false;
  #locating = false;
  #failures = 0;
  #lastFailure: unknown;
  #overdueCheck: NodeJS.Timeout | undefined;

  constructor(router: ShardRouter) {
    this.#router = router;
  }

  /** The weight of the messages that have no result yet. */
  get backlogBytes(): number {
    return this.#backlogBytes;
  }

  /**
   * Messages on one topic keep their order, across calls too. If this fails, some may have been stored, but none that
   * was given after one that was not.
   */
  publish(sender: string, messages: readonly Message[], options: RunOptions = {}): Promise<PublishResult[]> {
    return this.#submit({ sender, options, ordered: false }, messages);
  }

  /** Keeps the order across topics too, by waiting wherever the next message goes to another replica. */
  async publishInOrder(sender: string, messages: readonly Message[]): Promise<PublishResult[]> {
    const holderOf = ({ topic }: Message) => this.#router.knownHolder(shardOfTopic(topic))?.id ?? `?${topic}`;
    const call = { sender, options: {}, ordered: true };
    const results: PublishResult[] = [];
    while (results.length < messages.length) {
      const start = results.length;
      const holder = holderOf(messages[start] as Message);
      let end = start + 1;
      while (end < messages.length && holderOf(messages[end] as Message) === holder) end++;
      results.push(...(await this.#submit(call, messages.slice(start, end))));
    }
    return results;
  }

  #submit(call: Pick<Job, "sender" | "options" | "ordered">, messages: readonly Message[]): Promise<PublishResult[]> {
    if (messages.length === 0) return Promise.resolve([]);
    const { sender, options, ordered } = call;
    const { numbering } = options;
    const job: Job = {
      id: numbering?.first ?? this.#nextNumber,
      sender,
      options,
      ordered,
      deadline: performance.now() + TAKEOVER_PATIENCE_MS,
      results: new Array(messages.length),
      done: deferred(),
      unfinished: messages.length,
    };
    if (numbering === undefined) {
      this.#nextNumber += messages.length;
      this.#ownJobs.add(job);
    }
    for (const piece of cut(job, messages)) {
      this.#waiting.push(piece);
      this.#backlogBytes += piece.bytes;
    }
    this.#overdueCheck ??= setInterval(() => this.#failOverdue(), OVERDUE_CHECK_MS).unref();
    this.#schedule();
    return job.done.promise;
  }

  /** Waits for the end of this turn of the event loop, in which more messages may arrive. */
  #schedule(): void {
    if (this.#scheduled || this.#waiting.length === 0) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#scheduled = false;
      this.#sendWaiting();
    });
  }

  #sendWaiting(): void {
    for (const batch of this.#takeBatches()) void this.#send(batch);
  }

  #takeBatches(): Iterable<Batch> {
    const inFlight = [...this.#inFlight];
    const leader = this.#leaderAmong(inFlight);
    const others = inFlight.filter((batch) => batch !== leader);
    const busyHolders = new Set(others.map(({ holder }) => holder.id));
    // A shard that has moved waits for its batch at the old holder.
    const sentTo = new Map(inFlight.flatMap(({ holder, pieces }) => pieces.map(({ shard }) => [shard, holder.id])));
    const busyShards = new Set<number>();
    // The rest of an ordered job may go only in the same batch as its start, or after that is stored.
    const stopped = new Set(
      inFlight.flatMap(({ pieces }) => pieces.map(({ job }) => job).filter((job) => job.ordered)),
    );
    const startedAt = new Map<Job, string>();
    const batches = new Map<string, Batch>();
    this.#waiting = this.#waiting.filter((piece) => {
      const { job, shard } = piece;
      const holder = this.#router.knownHolder(shard);
      if (holder === undefined && !this.#locating) void this.#locate(shard);
      const outOfTurn = job.ordered && (stopped.has(job) || (startedAt.get(job) ?? holder?.id) !== holder?.id);
      const moved = (sentTo.get(shard) ?? holder?.id) !== holder?.id;
      if (holder === undefined || busyHolders.has(holder.id) || busyShards.has(shard) || moved || outOfTurn) {
        busyShards.add(shard);
        if (job.ordered) stopped.add(job);
        return true;
      }
      if (job.ordered) startedAt.set(job, holder.id);
      const follows = leader?.holder.id === holder.id ? leader.number : 0;
      const batch = batches.get(holder.id) ?? newBatch(holder, ++this.#batches, follows);
      batches.set(holder.id, batch);
      batch.pieces.push(piece);
      batch.messages += piece.messages.length;
      batch.bytes += piece.bytes;
      if (!fitsOneRun(batch.messages, batch.bytes)) busyHolders.add(holder.id);
      return false;
    });
    return batches.values();
  }

  /** The batch that another may follow before it is answered. A small one would only cost a commit of its own. */
  #leaderAmong([only, second]: readonly Batch[]): Batch | undefined {
    if (only === undefined || second !== undefined || only.failure !== undefined) return undefined;
    const waiting = this.#waiting.reduce((count, { messages }) => count + messages.length, 0);
    return waiting >= Math.max(MIN_FOLLOWER_MESSAGES, only.messages / 2) ? only : undefined;
  }

  async #send(batch: Batch): Promise<void> {
    const { holder, pieces, number, follows } = batch;
    this.#inFlight.add(batch);
    try {
      const convoy = { forwarder: this.#producer, number, follows };
      const routed = holder.port.route({ runs: pieces.map((piece) => this.#runOf(piece)), convoy });
      const shards = pieces.map(({ shard }) => shard);
      const { results } = await this.#router.unlessMoved(holder, shards, routed);
      let next = 0;
      for (const piece of pieces) {
        const { job, offset, messages } = piece;
        for (let index = 0; index < messages.length; index++) {
          job.results[offset + index] = results[next++] as PublishResult;
        }
        this.#finish(piece);
      }
      this.#failures = 0;
      this.#inFlight.delete(batch);
    } catch (error) {
      this.#router.forget(holder);
      batch.failure = { error };
    }
    const rest = [...this.#inFlight].filter((other) => other.holder.id === holder.id);
    if (rest.length > 0 && rest.every(({ failure }) => failure !== undefined)) await this.#takeBack(rest);
    this.#sendWaiting();
  }

  /** A batch and its follower go back together, in their order, and share the fate of the first. */
  async #takeBack(failed: readonly Batch[]): Promise<void> {
    const pieces = failed.flatMap((batch) => batch.pieces);
    this.#waiting = [...pieces, ...this.#waiting];
    await this.#afterFailure(failed[0]?.failure?.error, pieces);
    for (const batch of failed) this.#inFlight.delete(batch);
  }

  async #locate(shard: number): Promise<void> {
    this.#locating = true;
    try {
      await this.#router.locate(shard);
    } catch (error) {
      await this.#afterFailure(error, this.#waiting);
    }
    this.#locating = false;
    this.#schedule();
  }

  async #afterFailure(error: unknown, affected: readonly Piece[]): Promise<void> {
    const { signal } = this.#router.patience;
    this.#lastFailure = error;
    if (isRetryable(error) && !signal.aborted) await pause(backoffMs(++this.#failures), signal);
    else this.#failShardsOf(affected, error);
  }

  #runOf({ job, offset, messages }: Piece): Run {
    const { producer, settledBelow } = job.options.numbering ?? {
      producer: this.#producer,
      settledBelow: (this.#ownJobs.first ?? job).id,
    };
    const { returned = false, halts = false, failedAttempts = 0 } = job.options;
    return {
      sender: job.sender,
      numbering: { producer, first: job.id + offset, settledBelow },
      messages,
      returned,
      halts,
      failedAttempts,
    };
  }

  #finish({ job, messages, bytes }: Piece): void {
    this.#backlogBytes -= bytes;
    job.unfinished -= messages.length;
    if (job.unfinished > 0) return;
    if (job.options.numbering === undefined) this.#ownJobs.remove(job.id);
    job.done.resolve(job.results);
  }

  #failOverdue(): void {
    if (this.#backlogBytes === 0) {
      clearInterval(this.#overdueCheck);
      this.#overdueCheck = undefined;
      return;
    }
    const now = performance.now();
    const unfinished = [...this.#inFlight].flatMap(({ pieces }) => pieces).concat(this.#waiting);
    const overdue = unfinished.filter(({ job }) => job.deadline <= now);
    if (overdue.length === 0) return;
    const timeout = new BrokerError("resource.temporaryUnavailable", "the broker could not store the message in time");
    this.#failShardsOf(overdue, this.#failures > 0 ? this.#lastFailure : timeout);
  }

  /** Everything that waits for those shards fails too, as it would otherwise overtake what failed. */
  #failShardsOf(pieces: readonly Piece[], error: unknown): void {
    const shards = new Set(pieces.map(({ shard }) => shard));
    for (const { job } of pieces) job.done.reject(error);
    this.#waiting = this.#waiting.filter((piece) => {
      if (!shards.has(piece.shard)) return true;
      piece.job.done.reject(error);
      this.#finish(piece);
      return false;
    });
  }
}

function newBatch(holder: Holder, number: number, follows: number): Batch {
  return { holder, number, follows, pieces: [], messages: 0, bytes: 0, failure: undefined };
}

function cut(job: Job, messages: readonly Message[]): Piece[] {
  const pieces: Piece[] = [];
  let piece: Piece | undefined;
  let topic: string | undefined;
  let shard = 0;
  for (const [offset, message] of messages.entries()) {
    if (message.topic !== topic) shard = shardOfTopic(message.topic);
    topic = message.topic;
    if (piece?.shard !== shard || !fitsOneRun(piece.messages.length, piece.bytes)) {
      piece = { job, shard, offset, messages: [], bytes: 0 };
      pieces.push(piece);
    }
    piece.messages.push(message);
    piece.bytes += weightOf(message);
  }
  return pieces;
}

/** Whether one more message may join so many of one topic, and still reach dispatch together with them. */
export function fitsOneRun(messages: number, bytes: number): boolean {
  return messages < MAX_BATCH_MESSAGES && bytes < MAX_BATCH_BYTES;
}
