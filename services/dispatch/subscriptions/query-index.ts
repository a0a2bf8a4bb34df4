import type { TopicKey } from "../../../lib/selectors/topic-query.ts";
import type { Subscriber } from "./subscriber.ts";

interface Query {
  readonly subscriber: Subscriber;
  readonly addedIn: number;
}

interface Verdicts {
  readonly version: number;
  readonly matching: readonly Subscriber[];
}

/** A shard's subscriptions by query. Each is evaluated once for a topic, and only when that topic next needs it. */
export class QueryIndex {
  readonly #queries = new Map<string, Query>();
  readonly #verdicts = new WeakMap<TopicKey, Verdicts>();
  #version = 0;

  get(key: string): Subscriber | undefined {
    return this.#queries.get(key)?.subscriber;
  }

  all(): Subscriber[] {
    return Array.from(this.#queries.values(), ({ subscriber }) => subscriber);
  }

  add(subscriber: Subscriber): void {
    this.#queries.set(subscriber.key, { subscriber, addedIn: ++this.#version });
  }

  delete(key: string): void {
    if (this.#queries.delete(key)) this.#version++;
  }

  covering(topic: TopicKey): readonly Subscriber[] {
    if (this.#queries.size === 0) return [];
    const known = this.#verdicts.get(topic) ?? { version: 0, matching: [] };
    if (known.version === this.#version) return known.matching;
    const matching = known.matching.filter((subscriber) => this.get(subscriber.key) === subscriber);
    for (const { subscriber, addedIn } of this.#queries.values()) {
      if (addedIn > known.version && covers(subscriber, topic)) matching.push(subscriber);
    }
    this.#verdicts.set(topic, { version: this.#version, matching });
    return matching;
  }
}

/** One subscriber's costly query must not fail another's publish. */
function covers(subscriber: Subscriber, topic: TopicKey): boolean {
  try {
    return subscriber.covers(topic);
  } catch {
    return false;
  }
}
