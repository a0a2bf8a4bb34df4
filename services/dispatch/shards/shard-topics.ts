import type { TopicKey } from "../../../lib/selectors/topic-query.ts";
import { QueryIndex } from "../subscriptions/query-index.ts";
import type { Subscriber } from "../subscriptions/subscriber.ts";
import type { Topic } from "../topics/topic.ts";

/** One shard's topics, and who subscribes to them. */
export class ShardTopics {
  readonly #topics = new Map<string, Topic>();
  readonly #queries = new QueryIndex();
  readonly #create: (name: string) => Topic;

  constructor(create: (name: string) => Topic) {
    this.#create = create;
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

  delete(topic: Topic): void {
    topic.stop();
    this.#topics.delete(topic.name);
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

  subscribe(subscriber: Subscriber): void {
    if (subscriber.topic === undefined) {
      this.#queries.add(subscriber);
      return;
    }
    const topic = this.ensure(subscriber.topic);
    topic.subscribers.set(subscriber.key, subscriber);
    topic.review();
  }

  unsubscribe({ topic: name, key }: Subscriber): void {
    const topic = name === undefined ? undefined : this.#topics.get(name);
    if (name === undefined) this.#queries.delete(key);
    topic?.subscribers.delete(key);
    if (topic?.configuration === undefined && topic?.subscribers.size === 0) this.delete(topic);
    else topic?.review();
  }
}
