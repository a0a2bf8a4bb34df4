import type { TopicKey } from "../../../lib/selectors/topic-query.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import type { Tenure } from "../leases/tenure.ts";
import { type Quotas, Tally } from "../quotas/tally.ts";
import { QueryIndex } from "../subscriptions/query-index.ts";
import type { Subscriber } from "../subscriptions/subscriber.ts";
import type { Topic } from "../topics/topic.ts";
import type { Configuration } from "../topics/topic-record.ts";

/** One shard's topics, and who subscribes to them. */
export class ShardTopics {
  readonly #topics = new Map<string, Topic>();
  readonly #queries = new QueryIndex();
  readonly #create: (name: string) => Topic;
  readonly #created: Tally;
  readonly #subscribed: Tally;
  /** A query is in every shard, and counts against its user's limit in one. */
  readonly #countsQueries: boolean;

  constructor({ shard, ended }: Tenure, quotas: Quotas, create: (name: string) => Topic) {
    this.#create = create;
    this.#created = new Tally(quotas.topics, ended);
    this.#subscribed = new Tally(quotas.subscriptions, ended);
    this.#countsQueries = shard === 0;
  }

  get(name: string): Topic | undefined {
    return this.#topics.get(name);
  }

  all(): IterableIterator<Topic> {
    return this.#topics.values();
  }

  queries(): Subscriber[] {
    return this.#queries.all();
  }

  ensure(name: string): Topic {
    const topic = this.#topics.get(name) ?? this.#create(name);
    this.#topics.set(name, topic);
    return topic;
  }

  configure(name: string, configuration: Configuration, key?: TopicKey): Topic {
    const topic = this.ensure(name);
    if (topic.configuration === undefined) this.#created.add(configuration.creator, 1);
    topic.configure(configuration, key);
    return topic;
  }

  delete(topic: Topic): void {
    topic.stop();
    if (!this.#topics.delete(topic.name)) return;
    if (topic.configuration !== undefined) this.#created.add(topic.configuration.creator, -1);
    for (const subscriber of topic.subscribers.values()) this.#count(subscriber, -1);
  }

  /** Queries see a topic once it has a key. */
  subscribersOf(name: string, key: TopicKey | undefined): Subscriber[] {
    const exact = this.#topics.get(name)?.subscribers.values() ?? [];
    return [...exact, ...(key === undefined ? [] : this.#queries.covering(key))];
  }

  /** The subscription that has the same session name and id. */
  findSubscriber({ topic, key }: Pick<Subscriber, "topic" | "key">): Subscriber | undefined {
    return topic === undefined ? this.#queries.get(key) : this.#topics.get(topic)?.subscribers.get(key);
  }

  /** Whether its user would have one more subscription with it here. */
  wouldCount(subscriber: Subscriber): boolean {
    return this.#counts(subscriber) && this.findSubscriber(subscriber) === undefined;
  }

  subscribe(subscriber: Subscriber): void {
    if (this.findSubscriber(subscriber) === undefined) this.#count(subscriber, 1);
    if (subscriber.topic === undefined) {
      this.#queries.add(subscriber);
      return;
    }
    const topic = this.ensure(subscriber.topic);
    topic.subscribers.set(subscriber.key, subscriber);
    topic.review();
  }

  unsubscribe(subscriber: Subscriber): void {
    if (this.findSubscriber(subscriber) !== undefined) this.#count(subscriber, -1);
    const { topic: name, key } = subscriber;
    const topic = name === undefined ? undefined : this.#topics.get(name);
    if (name === undefined) this.#queries.delete(key);
    topic?.subscribers.delete(key);
    if (topic?.configuration === undefined && topic?.subscribers.size === 0) this.delete(topic);
    else topic?.review();
  }

  #counts({ topic }: Subscriber): boolean {
    return topic !== undefined || this.#countsQueries;
  }

  #count(subscriber: Subscriber, change: 1 | -1): void {
    if (this.#counts(subscriber)) this.#subscribed.add(userOf(subscriber.session.name), change);
  }
}
