import type { DeadLetterFilter } from "../../../lib/generated/blastermq/v1/queues.js";
import type { Entry } from "../../../lib/queue/entry.ts";
import type { StoragePort } from "../../../lib/service/service.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import { deadLetterQueue } from "../stored-names.ts";
import { DEAD_LETTER_PRIORITY, storyOf } from "./dead-letter.ts";
import { byShard, letterIdOf, oldestFirst, type Place, placeOf } from "./letter-id.ts";

/** Bounds the work of one call, however few pass the filter. */
const MAX_EXAMINED = 20_000;
const FIRST_READ = 32;
const MAX_READ = 1_000;
const NO_BYTE_LIMIT = 0xffff_ffff;

export type Letter = Entry & Place;

export interface PageLimits {
  readonly entries: number;
  /** The first letter comes even if it is larger. */
  readonly bytes: number;
}

export interface Page {
  /** Without their blobs. */
  readonly letters: Letter[];
  readonly nextPageToken: string;
}

/** A walk ends with the newest letter that there was at its start, or resending all could chase its own failures. */
interface Walk {
  readonly after: Place;
  readonly through: Place;
}

/** Pages through the dead letters of all shards, oldest first. It needs no lease. */
export class LetterFinder {
  readonly #storage: StoragePort;

  constructor(storage: StoragePort) {
    this.#storage = storage;
  }

  async page(filter: DeadLetterFilter, pageToken: string, limits: PageLimits): Promise<Page> {
    const newest = await this.#newestOfEachShard();
    const start = { id: 0, shard: 0 };
    const walk = pageToken === "" ? { after: start, through: newest.at(-1) ?? start } : walkIn(pageToken);
    const candidates = filter.ids.length > 0 ? await this.#named(filter.ids, walk) : this.#merged(newest, walk);
    const letters: Letter[] = [];
    let [after, examined, bytes] = [walk.after, 0, 0];
    for await (const letter of candidates) {
      const wanted = passes(letter, filter);
      const isFull = letters.length === limits.entries || (letters.length > 0 && bytes + letter.size > limits.bytes);
      if ((wanted && isFull) || examined++ === MAX_EXAMINED) {
        return { letters, nextPageToken: `${letterIdOf(after)}-${letterIdOf(walk.through)}` };
      }
      after = letter;
      if (!wanted) continue;
      letters.push(letter);
      bytes += letter.size;
    }
    return { letters, nextPageToken: "" };
  }

  /** With their blobs, leaving out those that have gone. The places must be oldest first. */
  async read(places: readonly Place[]): Promise<Letter[]> {
    const letters: Letter[] = [];
    for (const [shard, group] of byShard(places)) {
      let wanted = group.map(({ id }) => id);
      // Reads grow while the wanted letters lie side by side, and shrink where others lie between.
      for (let maxEntries = 1; wanted[0] !== undefined; ) {
        const span = { afterId: wanted[0] - 1, beforeId: (wanted.at(-1) as number) + 1 };
        const found = await this.#read(shard, { ...span, maxEntries, keysOnly: false });
        const hits = found.filter(({ id }) => wanted.includes(id));
        letters.push(...hits);
        maxEntries = hits.length === found.length ? 2 * hits.length : 1;
        wanted = wanted.filter((id) => id > (found.at(-1)?.id ?? Infinity));
      }
    }
    return letters.sort(oldestFirst);
  }

  async #newestOfEachShard(): Promise<Place[]> {
    // Their names are adjacent, and fewer than a page.
    const { queues } = await this.#storage.listQueues({ shards: [], after: deadLetterQueue(0).slice(0, -1) });
    return queues
      .filter(({ queue, shard, priorities }) => queue === deadLetterQueue(shard) && priorities.length > 0)
      .map(({ lastId, shard }) => ({ id: lastId, shard }))
      .sort(oldestFirst);
  }

  async #named(letterIds: readonly string[], { after }: Walk): Promise<Letter[]> {
    const letters: Letter[] = [];
    for (const [shard, places] of byShard(letterIds.map((letterId) => placeOf(letterId)))) {
      const ids = places.map(({ id }) => id);
      const { entries } = await this.#storage.findEntries({ queue: deadLetterQueue(shard), ids });
      letters.push(...entries.map((entry) => ({ ...entry, shard })));
    }
    return letters.filter((letter) => oldestFirst(letter, after) > 0).sort(oldestFirst);
  }

  async *#merged(shards: readonly Place[], walk: Walk): AsyncGenerator<Letter> {
    const heads: { letter: Letter; rest: AsyncGenerator<Letter> }[] = [];
    const advance = async (rest: AsyncGenerator<Letter>): Promise<void> => {
      const { done, value: letter } = await rest.next();
      if (done) return;
      heads.splice(heads.findLastIndex((head) => oldestFirst(head.letter, letter) < 0) + 1, 0, { letter, rest });
    };
    for (const { shard } of shards) await advance(this.#ofShard(shard, walk));
    for (let head = heads.shift(); head !== undefined; head = heads.shift()) {
      yield head.letter;
      await advance(head.rest);
    }
  }

  async *#ofShard(shard: number, { after, through }: Walk): AsyncGenerator<Letter> {
    let afterId = shard > after.shard ? after.id - 1 : after.id;
    for (let maxEntries = FIRST_READ; ; maxEntries = Math.min(4 * maxEntries, MAX_READ)) {
      const letters = await this.#read(shard, { afterId, beforeId: through.id + 1, maxEntries, keysOnly: true });
      yield* letters;
      if (letters.length < maxEntries) return;
      afterId = (letters.at(-1) as Letter).id;
    }
  }

  async #read(
    shard: number,
    span: { afterId: number; beforeId: number; maxEntries: number; keysOnly: boolean },
  ): Promise<Letter[]> {
    const lane = { queue: deadLetterQueue(shard), priority: DEAD_LETTER_PRIORITY };
    const { entries } = await this.#storage.readEntries({ ...lane, ...span, backward: false, maxBytes: NO_BYTE_LIMIT });
    return entries.map((entry) => ({ ...entry, shard }));
  }
}

function walkIn(pageToken: string): Walk {
  const [after = "", through = ""] = pageToken.split("-");
  return { after: placeOf(after, "a page token"), through: placeOf(through, "a page token") };
}

function passes(letter: Letter, filter: DeadLetterFilter): boolean {
  const { receiver, topic } = storyOf(letter);
  return ["", receiver, userOf(receiver)].includes(filter.receiver) && ["", topic].includes(filter.topic);
}
