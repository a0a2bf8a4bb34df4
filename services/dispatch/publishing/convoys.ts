import { Recent } from "../../../lib/collections/recent.ts";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import type { Convoy } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Posting } from "../commit/posting.ts";

/** One for each gateway and replica. Forgetting one costs it a retry. */
const MAX_FORWARDERS = 1_000;

/** How far one call of Route has come. */
export interface Progress {
  readonly number: number;
  state: "open" | "failed" | "stored";
  /** The posting that has its last message, unless that has been given up. */
  endsIn: Posting | undefined;
}

/** Keeps a call of Route that was sent before the last was answered from overtaking it, or outliving its failure. */
export class Convoys {
  readonly #latest = new Recent<string, Progress>(MAX_FORWARDERS);

  /** `leader` is the call that it has to stay behind. */
  join(convoy: Convoy | undefined): { own: Progress; leader: Progress | undefined } {
    const own: Progress = { number: convoy?.number ?? 0, state: "open", endsIn: undefined };
    if (convoy === undefined) return { own, leader: undefined };
    const latest = this.#latest.get(convoy.forwarder);
    if (convoy.follows !== 0 && latest?.number !== convoy.follows) throw leaderless();
    this.#latest.set(convoy.forwarder, own);
    return { own, leader: convoy.follows === 0 ? undefined : latest };
  }
}

/** Whether what is staged now is stored after all of the leader, and only if that is. */
export function mayFollow({ state, endsIn }: Progress): boolean {
  if (state === "failed") throw leaderless();
  return state === "stored" || endsIn?.abandoned === false;
}

function leaderless(): BrokerError {
  return new BrokerError("resource.temporaryUnavailable", "the messages before these have not been stored");
}
