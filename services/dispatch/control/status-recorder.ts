import type { Bus } from "../../../lib/bus/bus.ts";
import { STATUSES_CHANGED } from "../../../lib/bus/subjects.ts";
import { MAX_STATUS_LENGTH } from "../../../lib/dispatch/conditions.ts";
import { textRecord, VERSION } from "../../../lib/dispatch/control-records.ts";
import { LinkStatus } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import { asBuffer, encode } from "../../../lib/rpc/port.ts";
import type { CommitLane } from "../commit/commit-lane.ts";
import type { Contributor, Posting } from "../commit/posting.ts";
import type { Shard } from "../shards/shard.ts";
import { STATUS, statusKey } from "../stored-names.ts";
import type { Topic } from "../topics/topic.ts";
import type { Rulebook } from "./rulebook.ts";
import type { StatusBoard } from "./status-board.ts";

interface Parts {
  readonly rulebook: Rulebook;
  readonly board: StatusBoard;
  readonly lane: CommitLane;
  readonly bus: Bus;
}

/** Stores what is published on a status topic, persistent or not, so that a restart cannot forget a slow line. */
export class StatusRecorder {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** A status that is stored is kept current even while no rule names it, as one may again. */
  follows(topic: string): boolean {
    const { rulebook, board } = this.#parts;
    return rulebook.isStatusTopic(topic) || board.get(topic) !== undefined;
  }

  stage(posting: Posting, shard: Shard, topic: string, content: Uint8Array): void {
    posting.contributor(StatusBatch, () => new StatusBatch(this.#parts)).add(shard, topic, content);
  }

  /** Takes up the statuses that were published before any rule named their topics. */
  async adoptFromHistories(shard: Shard): Promise<void> {
    const { rulebook, board, lane } = this.#parts;
    if (!rulebook.hasStatusTopics) return;
    const isNew = ({ name, history }: Topic): boolean =>
      history.counts.entries > 0 && rulebook.isStatusTopic(name) && board.get(name) === undefined;
    const topics = [...shard.topics.all()].filter(isNew);
    if (topics.length === 0) return;
    await lane.run("alone", async (posting) => {
      const newest = new Map<string, Uint8Array>();
      for (const { name, history } of topics.filter(isNew)) {
        for (const { blob } of await history.read()) newest.set(name, fromBlob(blob).content);
      }
      for (const [topic, content] of newest) this.stage(posting, shard, topic, content);
    });
  }
}

class StatusBatch implements Contributor {
  readonly #parts: Parts;
  readonly #byShard = new Map<Shard, LinkStatus[]>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  add(shard: Shard, topic: string, bytes: Uint8Array): void {
    // One character more than any rule can name, so that a longer content matches none.
    const text = asBuffer(bytes).toString("utf8", 0, 8 * MAX_STATUS_LENGTH);
    const status = { topic, content: text.trim().slice(0, MAX_STATUS_LENGTH + 1), id: shard.ids.take() };
    this.#byShard.set(shard, [...(this.#byShard.get(shard) ?? []), status]);
  }

  seal(posting: Posting): void {
    const { board, bus } = this.#parts;
    const { records, deletedRecords } = posting.write;
    posting.followable = false;
    for (const [held, statuses] of this.#byShard) {
      const shard = held.number;
      for (const status of statuses) {
        const name = { kind: STATUS, key: statusKey(shard, status.topic) };
        if (status.content === "") deletedRecords.push(name);
        else records.push({ ...name, shard, value: encode(LinkStatus, status), lifetimeMs: 0 });
      }
      records.push(textRecord(VERSION, `${shard}`, `${statuses.at(-1)?.id}`, shard));
      posting.fenceBy(held);
      const event = { shard, previous: board.versionOf(shard), statuses };
      posting.afterCommit(() => {
        board.apply(event);
        bus.publish(STATUSES_CHANGED, event);
      });
    }
  }
}
