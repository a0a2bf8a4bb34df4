import { required } from "../../../lib/errors/broker-error.ts";
import type { Subscription } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { Record as StoredRecord } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { SubscriptionRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import { SubscriptionOptions } from "../../../lib/generated/blastermq/v1/broker.js";
import type { Message, UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import type { PluginFilters } from "../../../lib/plugin-host/filters.ts";
import { encode } from "../../../lib/rpc/port.ts";
import { compileQuery, type TopicKey } from "../../../lib/selectors/topic-query.ts";
import { digestOf, flagOf } from "../marks.ts";
import { SUBSCRIPTION, subscriptionKey } from "../stored-names.ts";
import { rationed } from "./ration.ts";

/** A subscription with its selector and filters compiled. Making one fails if they are broken. */
export class Subscriber {
  readonly session: SessionRef;
  readonly id: string;
  /** Names it within a shard. */
  readonly key: string;
  readonly options: SubscriptionOptions;
  /** Absent for a query. */
  readonly topic: string | undefined;
  readonly covers: (topic: TopicKey) => boolean;
  /** It wants every message of its topics, whole. */
  readonly plain: boolean;
  readonly #passes: (message: Message) => boolean;
  readonly #value: Buffer;

  constructor(subscription: Subscription, pluginFilters: PluginFilters) {
    const selector = required(subscription.selector, "selector");
    this.session = required(subscription.session, "session");
    this.id = subscription.id;
    this.key = subscriptionKey(this.session.name, this.id);
    this.options = subscription.options ?? SubscriptionOptions.create();
    this.topic = selector.by?.$case === "topic" ? selector.by.value : undefined;
    this.covers = compileQuery(selector);
    const { filters, noLocal, omitContent, omitMetadata } = this.options;
    this.plain = filters.length === 0 && !noLocal && !omitContent && !omitMetadata;
    this.#passes = filters.length === 0 ? () => true : rationed(pluginFilters.follow(filters));
    this.#value = encode(SubscriptionRecord, { subscription });
  }

  get subscription(): Subscription {
    return subscriptionIn({ value: this.#value });
  }

  /** Fails if a filter finds the message too costly. */
  wants(message: Message): boolean {
    return !(this.options.noLocal && message.sender === this.session.name) && this.#passes(message);
  }

  flagFor(kind: UpdateKind, topic: string): string {
    const { oneway, newestOnly } = this.options;
    return flagOf({ kind, oneway, newestOf: newestOnly ? digestOf(topic) : undefined });
  }

  isSameAs(other: Subscriber): boolean {
    return this.#value.equals(other.#value);
  }

  recordKeyIn(shard: number): { kind: string; key: string } {
    return { kind: SUBSCRIPTION, key: subscriptionKey(this.session.name, this.id, shard) };
  }

  recordIn(shard: number): StoredRecord {
    return { ...this.recordKeyIn(shard), shard, value: this.#value, lifetimeMs: 0 };
  }
}

export function subscriptionIn({ value }: Pick<StoredRecord, "value">): Subscription {
  return required(SubscriptionRecord.decode(value).subscription, "subscription");
}
