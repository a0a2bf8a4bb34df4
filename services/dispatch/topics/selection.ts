import { Pacer } from "../../../lib/async/pacer.ts";
import type { Selector } from "../../../lib/generated/blastermq/v1/broker.js";
import { compileQuery, type TopicKey } from "../../../lib/selectors/topic-query.ts";
import type { Shard } from "../shards/shard.ts";
import type { Topic } from "./topic.ts";

/** Finds the topics of one selector. Asking again evaluates it only for topics that are new. */
export class Selection {
  readonly #exact: string | undefined;
  readonly #covers: (topic: TopicKey) => boolean;
  readonly #verdicts = new Map<TopicKey, boolean>();

  constructor(selector: Selector) {
    this.#exact = selector.by?.$case === "topic" ? selector.by.value : undefined;
    this.#covers = compileQuery(selector);
  }

  async topicsIn(shards: readonly Shard[]): Promise<Topic[]> {
    const exact = this.#exact;
    if (exact !== undefined) return shards.flatMap(({ topics }) => topics.get(exact) ?? []);
    const selected: Topic[] = [];
    const pacer = new Pacer();
    for (const topic of shards.flatMap(({ topics }) => [...topics.all()])) {
      if (topic.key === undefined) continue;
      if (!this.#verdicts.has(topic.key)) {
        this.#verdicts.set(topic.key, this.#covers(topic.key));
        if (pacer.tired) await pacer.rest();
      }
      if (this.#verdicts.get(topic.key)) selected.push(topic);
    }
    return selected;
  }
}
