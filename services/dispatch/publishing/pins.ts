import { isRetryable } from "../../../lib/errors/broker-error.ts";
import type { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { ALL_SHARDS } from "../../../lib/shards/shard.ts";
import type { Holder, ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { Contributor } from "../commit/posting.ts";
import { keyMarkOf } from "../marks.ts";

/** No session has this name. */
const NOBODY = "";

/**
 * Where the ordering keys of consumable messages may go, within one posting. A key stays with a session for as long as
 * that has a message with it. The mailboxes themselves are asked, so there is nothing to store or to rebalance.
 */
export class Pins implements Contributor {
  readonly #router: ShardRouter;
  /** Undefined for a key that is free. */
  readonly #sessions = new Map<string, string | undefined>();

  /** `blocked`: keys of which an earlier message is waiting. */
  constructor(router: ShardRouter, blocked: Iterable<string> = []) {
    this.#router = router;
    for (const key of blocked) this.block(key);
  }

  get blocked(): string[] {
    return [...this.#sessions].filter(([, session]) => session === NOBODY).map(([key]) => key);
  }

  /** There is one attempt, as every publisher is waiting. If it fails, these keys wait for another. */
  async learn(messages: readonly Message[]): Promise<void> {
    const keys = [...new Set(messages.flatMap((message) => keyMarkOf(message) ?? []))].filter(
      (key) => !this.#sessions.has(key),
    );
    if (keys.length === 0) return;
    const answers = await this.#askAll(keys).catch(() => undefined);
    for (const key of keys) {
      this.#sessions.set(key, answers === undefined ? NOBODY : answers.find((found) => found.has(key))?.get(key));
    }
  }

  allows(key: string, session: string): boolean {
    return this.#sessions.has(key) && (this.#sessions.get(key) ?? session) === session;
  }

  pin(key: string, session: string): void {
    this.#sessions.set(key, session);
  }

  block(key: string): void {
    this.#sessions.set(key, NOBODY);
  }

  seal(): void {}

  async #askAll(keys: string[]): Promise<Map<string, string>[]> {
    const groups = new Map<string, { holder: Holder; shards: number[] }>();
    for (const shard of ALL_SHARDS) {
      const holder = this.#router.knownHolder(shard) ?? (await this.#router.locate(shard));
      const group = groups.get(holder.id) ?? { holder, shards: [] };
      groups.set(holder.id, group);
      group.shards.push(shard);
    }
    const calls = [...groups.values()].map(async ({ holder, shards }) => {
      try {
        return (await holder.port.findKeys({ shards, keys })).sessions;
      } catch (error) {
        if (isRetryable(error)) this.#router.forget(holder);
        throw error;
      }
    });
    return Promise.all(calls);
  }
}
