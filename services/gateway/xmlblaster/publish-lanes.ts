import { type Deferred, deferred } from "../../../lib/async/deferred.ts";
import type { PublishResult } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import type { Caller, Stay } from "../callers.ts";
import type { Verbs } from "../verbs.ts";

const MAX_CALLS_PER_BATCH = 2_000;
/** How long a check of the secret lasts. Only news of the session's end that the bus has lost makes this matter. */
const TRUST_MS = 5_000;

interface Call {
  readonly messages: readonly Message[];
  readonly done: Deferred<PublishResult[]>;
}

interface Pass {
  readonly caller: Caller;
  readonly stay: Stay;
  readonly expiry: NodeJS.Timeout;
}

/**
 * Publishes each session's messages in the order of its calls, whatever their topics. A session has one batch in
 * flight, and the next is whatever gathered meanwhile.
 */
export class PublishLanes {
  readonly #verbs: Pick<Verbs, "callers" | "publishing">;
  /** By secret, for sessions with a batch in flight. */
  readonly #lanes = new Map<string, { readonly waiting: Call[]; last: Call }>();
  /** By secret. They keep the session service off the data path. */
  readonly #passes = new Map<string, Pass>();

  constructor(verbs: Pick<Verbs, "callers" | "publishing">) {
    this.#verbs = verbs;
  }

  /** The first failure is the last result, and the messages after it are not published. */
  publish(secret: string, messages: readonly Message[]): Promise<PublishResult[]> {
    const call = { messages, done: deferred<PublishResult[]>() };
    const lane = this.#lanes.get(secret);
    if (lane === undefined) {
      const waiting = [call];
      this.#lanes.set(secret, { waiting, last: call });
      void this.#drain(secret, waiting);
    } else {
      lane.waiting.push(call);
      lane.last = call;
    }
    return call.done.promise;
  }

  /** Resolves when all that the session has published so far has its result. */
  async flushed(secret: string): Promise<void> {
    await this.#lanes.get(secret)?.last.done.promise.catch(() => {});
  }

  /** The secret is checked again at the next publish. */
  distrust(secret: string): void {
    const pass = this.#passes.get(secret);
    this.#passes.delete(secret);
    clearTimeout(pass?.expiry);
    pass?.stay.leave();
  }

  async #drain(secret: string, waiting: Call[]): Promise<void> {
    while (waiting.length > 0) {
      let calls: Call[] | undefined;
      try {
        const caller = await this.#callerOf(secret);
        const singles = waiting.findIndex(
          ({ messages }, index) => messages.length !== 1 || index >= MAX_CALLS_PER_BATCH,
        );
        calls = waiting.splice(0, singles === -1 ? Infinity : Math.max(1, singles));
        await this.#pass(caller, calls);
      } catch (error) {
        // Those behind would overtake what the client is going to send again.
        for (const { done } of [...(calls ?? []), ...waiting.splice(0)]) done.reject(error);
      }
    }
    this.#lanes.delete(secret);
  }

  /** Either one call, or several of one message each. */
  async #pass(caller: Caller, calls: readonly Call[]): Promise<void> {
    const { publishing } = this.#verbs;
    const messages = calls.flatMap((call) => call.messages);
    if (calls.length === 1) return calls[0]?.done.resolve(await publishing.untilFailure(caller, messages));
    const results = await publishing.inOrder(caller, messages);
    for (const [index, result] of results.entries()) calls[index]?.done.resolve([result]);
  }

  async #callerOf(secret: string): Promise<Caller> {
    const { callers } = this.#verbs;
    const pass = this.#passes.get(secret);
    if (pass !== undefined) {
      pass.stay.touch();
      return pass.caller;
    }
    const caller = await callers.authorize(secret);
    const distrust = (): void => this.distrust(secret);
    this.#passes.set(secret, {
      caller,
      stay: callers.stay(caller, distrust),
      expiry: setTimeout(distrust, TRUST_MS).unref(),
    });
    return caller;
  }
}
