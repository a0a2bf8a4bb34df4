import { isRetryable } from "../../../lib/errors/broker-error.ts";
import type { ResolveDestinationResponse } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import {
  type Destination,
  type Failure,
  type Message,
  UpdateKind,
} from "../../../lib/generated/blastermq/v1/message.js";
import { parseSessionName } from "../../../lib/sessions/session-name.ts";
import { shardOfUser } from "../../../lib/shards/shard.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { Posting } from "../commit/posting.ts";
import { flagOf } from "../marks.ts";
import type { Shard } from "../shards/shard.ts";
import type { Copies } from "./copies.ts";

const FLAG = flagOf({ kind: UpdateKind.ADDRESSED });

export interface Served {
  /** How many destinations have got the message. */
  readonly count: number;
  /** Why the next has not. */
  readonly failure?: Failure | undefined;
}

/** Takes the messages of one posting to their destinations. */
export class Addressing {
  readonly #posting: Posting;
  readonly #router: ShardRouter;
  readonly #resolved = new Map<string, ResolveDestinationResponse>();

  constructor(posting: Posting, router: ShardRouter) {
    this.#posting = posting;
    this.#router = router;
  }

  /** A destination behind one that fails is not asked for, since asking may create a mailbox. */
  async prepare(messages: readonly Message[]): Promise<void> {
    for (const { destinations } of messages) {
      for (const destination of destinations) {
        const key = keyOf(destination);
        if (!this.#resolved.has(key)) this.#resolved.set(key, await this.#resolve(destination));
        if (this.#resolved.get(key)?.failure !== undefined) break;
      }
    }
  }

  serve(copies: Copies, origin: Shard): Served {
    const { destinations } = copies.message;
    for (const [count, destination] of destinations.entries()) {
      const { mailboxes, failure } = this.#resolved.get(keyOf(destination)) as ResolveDestinationResponse;
      const offers = mailboxes.map((session) => this.#posting.offerTo(session, origin));
      const crowded = offers.find(({ entries, room }) => room !== undefined && entries.length >= room.entries);
      if (failure !== undefined || crowded !== undefined) return { count, failure: failure ?? crowded?.room?.failure };
      for (const offer of offers) {
        offer.mayPushBack = true;
        offer.addressed = true;
        offer.entries.push(copies.make(FLAG, ""));
      }
    }
    return { count: destinations.length };
  }

  /** There is one attempt, as every other publisher is waiting. The caller of Route tries again. */
  async #resolve(destination: Destination): Promise<ResolveDestinationResponse> {
    const holder = await this.#router.locate(shardOfUser(parseSessionName(destination.name).user));
    try {
      return await holder.port.resolveDestination({ destination });
    } catch (error) {
      if (isRetryable(error)) this.#router.forget(holder);
      throw error;
    }
  }
}

function keyOf({ name, forceQueuing }: Destination): string {
  return `${Number(forceQueuing)}${name}`;
}
