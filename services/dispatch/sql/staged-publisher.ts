import { randomUUID } from "node:crypto";
import type { Run } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type {
  PublishStagedRequest,
  PublishStagedResponse,
} from "../../../lib/generated/blastermq/internal/v1/queues.js";
import type { Failure, Message } from "../../../lib/generated/blastermq/v1/message.js";
import type { RunLevel } from "../../../lib/runlevel/run-level.ts";
import type { Clock, StoragePort } from "../../../lib/service/service.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Posting } from "../commit/posting.ts";
import type { DeadLetters } from "../dead-letters/dead-letters.ts";
import { flagOf } from "../marks.ts";
import { Copies } from "../publishing/copies.ts";
import type { Publisher } from "../publishing/publisher.ts";
import type { HeldShards } from "../shards/held-shards.ts";
import { stampOf } from "../shards/id-sequence.ts";
import type { Shard } from "../shards/shard.ts";
import { type AdmissionParts, admit } from "./admission.ts";
import { parked, readStaged, type Staged, waitedMs } from "./staged.ts";

interface Parts extends AdmissionParts {
  readonly storage: StoragePort;
  readonly shards: HeldShards;
  readonly lane: CommitLane;
  readonly publisher: Publisher;
  readonly deadLetters: DeadLetters;
  readonly clock: Clock;
  readonly runLevel: RunLevel;
}

interface Task extends Staged {
  /** Among the request's items. */
  readonly position: number;
  readonly shard: Shard;
  readonly parks: boolean;
  readonly admitted: Message;
  readonly flaw?: Failure;
}

/** Publishes messages from SQL. Their topic's holder reads and deletes their records in the same commit, so once. */
export class StagedPublisher {
  readonly #parts: Parts;
  readonly #producer = randomUUID();
  #nextNumber = 1;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  publish(request: PublishStagedRequest): Promise<PublishStagedResponse> {
    return this.#parts.lane.run("alone", (posting) => this.#stage(posting, request));
  }

  /** A record is deleted as soon as its message is staged, so the posting is sound wherever this stops or fails. */
  async #stage(posting: Posting, request: PublishStagedRequest): Promise<PublishStagedResponse> {
    const tasks = await this.#read(posting, request);
    const finish = (count: number): void => {
      for (const { record } of tasks.splice(0, count))
        posting.write.deletedRecords.push({ kind: record.kind, key: record.key });
    };
    for (let task = tasks[0]; task !== undefined; task = tasks[0]) {
      if (posting.full) return { settled: task.position, pushedBack: false };
      if (task.parks) {
        posting.write.records.push(parked(task.record, this.#parts.clock.now()));
        finish(1);
      } else if (task.flaw !== undefined) {
        this.#giveUp(posting, task, task.flaw);
        finish(1);
      } else {
        const { published, failure, partial } = await this.#publishRun(posting, leadingRun(tasks));
        finish(published);
        if (failure === undefined) continue;
        const failed = tasks[0] as Task;
        if (!partial && this.#mayWait(failed, failure)) return { settled: failed.position, pushedBack: true };
        this.#giveUp(posting, failed, failure);
        finish(1);
      }
    }
    return { settled: request.items.length, pushedBack: false };
  }

  /** Leaves out those that are gone. */
  async #read(posting: Posting, { kind, items }: PublishStagedRequest): Promise<Task[]> {
    const { storage, shards, runLevel } = this.#parts;
    // Before the read, so that the write is refused if another replica has had one of the shards since.
    const held = shards.allServing(items.map(({ shard }) => shard));
    for (const shard of held) posting.fenceBy(shard);
    const { records } = await storage.getRecords({ kind, keys: items.map(({ key }) => key) });
    // Below that level, some publish filters may not be loaded.
    runLevel.assertAdmits();
    const byKey = new Map(records.map((record) => [record.key, record]));
    return items.flatMap(({ key, parks }, position) => {
      const record = byKey.get(key);
      if (record === undefined) return [];
      const staged = readStaged(record);
      return { ...staged, position, parks, shard: held[position] as Shard, ...admit(staged.message, this.#parts) };
    });
  }

  /** Stops at the first failure. `partial`: some of that message's destinations have it all the same. */
  async #publishRun(
    posting: Posting,
    messages: Message[],
  ): Promise<{ published: number; failure?: Failure; partial?: boolean }> {
    const { sender, destinations } = messages[0] as Message;
    const numbering = { producer: this.#producer, first: this.#nextNumber, settledBelow: this.#nextNumber };
    this.#nextNumber += messages.length;
    const run: Run = { sender, numbering, messages, returned: false, halts: true, failedAttempts: 0 };
    const offeredBefore = countOffered(posting);
    const results = await this.#parts.publisher.stage(posting, [run], []);
    for (const [published, { outcome }] of results.entries()) {
      if (outcome?.$case !== "failure") continue;
      return {
        published,
        failure: outcome.value,
        partial: destinations.length > 0 && countOffered(posting) > offeredBefore,
      };
    }
    return { published: results.length };
  }

  #mayWait({ record, maxWaitMs }: Task, { code }: Failure): boolean {
    return code.startsWith("resource.overflow.") && waitedMs(record, this.#parts.clock.now()) < maxWaitMs;
  }

  #giveUp(posting: Posting, { message, shard }: Task, failure: Failure): void {
    const entry = new Copies({ ...message, ...stampOf(shard.ids.take(), shard.number) }, posting).make(flagOf({}), "");
    const reason = `it could not be published from SQL: ${failure.code}: ${failure.message}`;
    this.#parts.deadLetters.stage(posting, { session: "", origin: shard }, [entry], reason, { unadmitted: true });
  }
}

/** The messages at the front that can be staged together. An addressed one goes alone, to see how far it gets. */
function leadingRun(tasks: readonly Task[]): Message[] {
  const { sender } = (tasks[0] as Task).message;
  const end = tasks.findIndex(
    ({ message, parks, flaw }) =>
      parks || flaw !== undefined || message.sender !== sender || message.destinations.length > 0,
  );
  return (end === -1 ? tasks : tasks.slice(0, Math.max(end, 1))).map(({ admitted }) => admitted);
}

function countOffered({ offers }: Posting): number {
  return [...offers.values()].reduce((count, { entries }) => count + entries.length, 0);
}
