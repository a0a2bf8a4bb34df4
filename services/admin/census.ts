import { pause } from "../../lib/async/retry.ts";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import type { Coverage } from "../../lib/generated/blastermq/internal/v1/backlog.js";
import type { Missing } from "../../lib/management/declaration.ts";
import type { DispatchPort } from "../../lib/service/service.ts";
import { ALL_SHARDS } from "../../lib/shards/shard.ts";
import { type DispatchReplicas, TAKEOVER_PATIENCE_MS } from "../../lib/shards/shard-router.ts";
import type { Instance, Instances } from "./instances.ts";
import { ifReachable, PATIENCE_MS } from "./missing.ts";

const RETRY_MS = 200;

interface Covering {
  readonly coverage?: Coverage | undefined;
}

type Question<Answer> = (dispatch: DispatchPort) => Promise<Answer>;

export interface Returns<Answer> {
  /** By the id of the replica. */
  readonly answers: ReadonlyMap<string, Answer>;
  readonly missing: Missing[];
}

interface Round<Answer> extends Returns<Answer> {
  /** All replicas have answered, but shards were on their way between them, so another round will do better. */
  readonly unsettled: boolean;
}

/** Puts one question to every dispatch replica. It needs no storage, and does not wait for a replica that is dead. */
export class Census {
  readonly #instances: Instances;
  readonly #dispatch: DispatchReplicas;

  constructor(instances: Instances, dispatch: DispatchReplicas) {
    this.#instances = instances;
    this.#dispatch = dispatch;
  }

  /** Says which part of the broker the answers leave out. */
  take<Answer extends Covering>(question: Question<Answer>): Promise<Returns<Answer>> {
    return this.#repeat(question, PATIENCE_MS, ({ unsettled }) => unsettled);
  }

  /** For an answer that has no way to say that it is partial. It waits for a takeover, and fails rather than leave out. */
  async takeWhole<Answer extends Covering>(question: Question<Answer>): Promise<Answer[]> {
    const isPartial = ({ missing, unsettled }: Round<Answer>): boolean => unsettled || missing.length > 0;
    const { answers, missing } = await this.#repeat(question, TAKEOVER_PATIENCE_MS, isPartial);
    if (missing[0] === undefined) return [...answers.values()];
    throw new BrokerError("resource.temporaryUnavailable", `${missing[0].what} are missing: ${missing[0].reason}`);
  }

  async #repeat<Answer extends Covering>(
    question: Question<Answer>,
    forMs: number,
    isWanting: (round: Round<Answer>) => boolean,
  ): Promise<Round<Answer>> {
    const deadline = performance.now() + forMs;
    for (;;) {
      const round = await this.#askAll(question);
      if (!isWanting(round) || performance.now() > deadline || this.#instances.stopped.aborted) return round;
      // The shards may be with a replica that has only just started.
      void this.#instances.refresh().catch(() => {});
      await pause(RETRY_MS, this.#instances.stopped);
    }
  }

  async #askAll<Answer extends Covering>(question: Question<Answer>): Promise<Round<Answer>> {
    const replies = await Promise.all(this.#instances.of("dispatch").map((replica) => this.#ask(replica, question)));
    const leased = new Set(replies.flatMap(({ answer }) => (answer?.coverage?.leased ? answer.coverage.shards : [])));
    const answers = new Map<string, Answer>();
    const covered: number[] = [];
    for (const { id, answer } of replies) {
      const shards = answer?.coverage?.shards ?? [];
      // One that is cut off from storage does not know that it has been succeeded.
      if (answer === undefined || (!answer.coverage?.leased && shards.some((shard) => leased.has(shard)))) continue;
      answers.set(id, answer);
      covered.push(...shards);
    }
    const faults = replies.flatMap(({ id, answer, fault }) => (answer ? [] : `${id} does not answer (${fault})`));
    const uncovered = ALL_SHARDS.length - new Set(covered).size;
    const what = `the sessions and topics in ${uncovered} of ${ALL_SHARDS.length} shards`;
    return {
      answers,
      missing: uncovered === 0 ? [] : [{ what, reason: faults.join("; ") || "no dispatch replica serves them yet" }],
      unsettled: faults.length === 0 && (uncovered > 0 || covered.length > ALL_SHARDS.length),
    };
  }

  async #ask<Answer>(
    { identity: { id, address }, vitals, fault }: Instance,
    question: Question<Answer>,
  ): Promise<{ id: string; answer: Answer | undefined; fault: string }> {
    if (vitals === undefined) return { id, answer: undefined, fault };
    const port = address === "" ? this.#dispatch.any : this.#dispatch.at(address);
    const { value, missing } = await ifReachable(id, question(port));
    return { id, answer: value, fault: missing[0]?.reason ?? "" };
  }
}
