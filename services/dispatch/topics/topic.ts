import { Alarm } from "../../../lib/async/alarm.ts";
import type { TopicKey } from "../../../lib/selectors/topic-query.ts";
import type { Clock } from "../../../lib/service/service.ts";
import type { ShardQueues } from "../shards/shard-queues.ts";
import { historyQueue } from "../stored-names.ts";
import type { Subscriber } from "../subscriptions/subscriber.ts";
import { History } from "./history.ts";
import { type Configuration, keyOf } from "./topic-record.ts";

/** After a failure to reach storage. */
const REVIEW_RETRY_MS = 1_000;

/** A topic's settings, history and exact subscriptions. It looks after its own expiry and destroy delay. */
export class Topic {
  readonly name: string;
  readonly history: History;
  readonly subscribers = new Map<string, Subscriber>();
  /** These two are absent while the topic has only been subscribed to. */
  configuration: Configuration | undefined;
  key: TopicKey | undefined;
  /** Storage has a record of it. */
  recorded = false;
  /** In a consumable topic: counts the messages given out, and so tells whose turn it is. */
  turn = 0;
  /** And counts the commits that have brought messages with ordering keys back. */
  returns = 0;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  #unreferencedSince: number | undefined;

  /** `destroy` is called when the destroy delay is over. */
  constructor(name: string, queues: ShardQueues, clock: Clock, destroy: (topic: Topic) => Promise<void>) {
    this.name = name;
    this.history = new History(historyQueue(name), queues, clock);
    this.#clock = clock;
    this.#alarm = new Alarm(() => {
      this.isDue()
        .then((due) => (due ? destroy(this) : undefined))
        .then(
          () => this.review(),
          () => this.#alarm.setWithin(REVIEW_RETRY_MS),
        );
    });
  }

  get unreferenced(): boolean {
    return this.subscribers.size === 0 && this.history.counts.entries === 0;
  }

  /** Its destroy delay is over, although it may not have been destroyed yet. */
  get lapsed(): boolean {
    return this.unreferenced && this.#destroyAt <= this.#clock.now();
  }

  /** The key is that of the first configuration, for as long as the topic lasts. */
  configure(configuration: Configuration, key?: TopicKey): void {
    this.configuration = configuration;
    this.key ??= key ?? keyOf(this.name, configuration);
    this.history.size = configuration.settings.historySize;
    this.#unreferencedSince = undefined;
  }

  /** To be called after whatever may have changed its references or its history. */
  review(): void {
    this.#unreferencedSince = this.unreferenced ? (this.#unreferencedSince ?? this.#clock.now()) : undefined;
    const purgeInMs = this.history.counts.entries === 0 ? Infinity : this.history.expiries.purgeInMs;
    this.#alarm.setWithin(Math.min(purgeInMs, this.#destroyAt - this.#clock.now()));
  }

  /** Whether it has been unreferenced for its whole destroy delay. */
  async isDue(): Promise<boolean> {
    return (await this.history.isEmpty()) && this.lapsed;
  }

  stop(): void {
    this.#alarm.stop();
  }

  get #destroyAt(): number {
    const { destroyDelayMs: delayMs = -1, consumable } = this.configuration?.settings ?? {};
    // A work queue looks unused while all its messages are with subscribers, from whom they may yet come back.
    return delayMs < 0 || consumable ? Infinity : (this.#unreferencedSince ?? Infinity) + delayMs;
  }
}
