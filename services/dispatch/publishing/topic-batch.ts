import type { PackedEntry } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import type { Failure, Message } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import { asBuffer } from "../../../lib/rpc/port.ts";
import type { TopicKey } from "../../../lib/selectors/topic-query.ts";
import { unpack } from "../commit/packing.ts";
import type { Posting } from "../commit/posting.ts";
import type { StatusRecorder } from "../control/status-recorder.ts";
import type { DeadLetters } from "../dead-letters/dead-letters.ts";
import { expiryOf } from "../expiries.ts";
import type { Tap, Taps } from "../management/taps.ts";
import { flagOf, suffixOf } from "../marks.ts";
import { claimPlace } from "../quotas/claims.ts";
import type { Quotas } from "../quotas/tally.ts";
import type { DispatchSettings } from "../settings.ts";
import { stampOf } from "../shards/id-sequence.ts";
import type { Shard } from "../shards/shard.ts";
import { historyQueue } from "../stored-names.ts";
import { HISTORY_PRIORITY, RETURNED_PRIORITY } from "../topics/history.ts";
import { type Configuration, configurationBy, keyOf, topicRecord } from "../topics/topic-record.ts";
import type { Addressing } from "./addressing.ts";
import { Broadcast } from "./broadcast.ts";
import { Copies } from "./copies.ts";
import type { Distributor } from "./distributor.ts";
import type { Pins } from "./pins.ts";
import { Rota } from "./rota.ts";

const HISTORY_FLAG = flagOf({});

export interface TopicBatchParts {
  readonly settings: DispatchSettings;
  readonly deadLetters: DeadLetters;
  readonly distributor: Distributor;
  readonly statuses: StatusRecorder;
  readonly taps: Taps;
  readonly quotas: Quotas;
}

/** Where a message comes from. */
export interface Origin {
  readonly sender: string;
  /** It has its id, sender and time already, as one whose delay is over has. */
  readonly stamped?: boolean;
  /** It comes back, stamped, from a subscriber that has left it, after so many failed attempts. */
  readonly returned: boolean;
  readonly failedAttempts: number;
}

/** What has been found out, before they are staged, about where a posting's messages can go. */
export interface Ways {
  readonly addressing: Addressing;
  readonly pins: Pins;
}

export interface Verdict {
  readonly id: string;
  readonly failure?: Failure | undefined;
  /** It has failed, but only after some of its destinations had got it. */
  readonly partial?: boolean;
}

/** The messages of one topic in one commit. Its subscribers are looked up once, not for each message. */
export class TopicBatch {
  readonly #name: string;
  readonly #shard: Shard;
  readonly #posting: Posting;
  readonly #parts: TopicBatchParts;
  readonly #history: PackedEntry[] = [];
  readonly #tap: Tap | undefined;
  readonly #tapped: Message[] = [];
  #configuration: Configuration | undefined;
  #key: TopicKey | undefined;
  #fanOut: Broadcast | Rota | undefined;
  /** These two are kept up only where a setting or a message depends on them. */
  #hasHistory = false;
  #newestContent: Uint8Array | undefined;
  #accepted = false;
  /** The content last meant for subscribers. */
  #latest: Uint8Array | undefined;

  constructor(name: string, shard: Shard, posting: Posting, parts: TopicBatchParts) {
    this.#name = name;
    this.#shard = shard;
    this.#posting = posting;
    this.#parts = parts;
    this.#tap = parts.taps.on(name);
    const topic = shard.topics.get(name);
    this.#configuration = topic?.configuration;
    this.#key = topic?.key;
  }

  /** Whether `lookAtHistory` must come before messages are added. */
  get dependsOnHistory(): boolean {
    const settings = this.#configuration?.settings;
    return settings !== undefined && (settings.readonly || settings.consumable);
  }

  /** Whether the ordering keys of its messages have to be looked up before those are added. */
  isConsumableFor({ topicSettings }: Message): boolean {
    return (this.#configuration?.settings ?? topicSettings)?.consumable === true;
  }

  async lookAtHistory(withContent: boolean): Promise<void> {
    const history = this.#shard.topics.get(this.#name)?.history;
    if (history === undefined || this.#history.length > 0) return;
    this.#hasHistory = !(await history.isEmpty());
    const [newest] = withContent ? await history.read() : [];
    if (newest !== undefined) this.#newestContent = fromBlob(newest.blob).content;
  }

  add(received: Message, origin: Origin, { addressing, pins }: Ways): Verdict {
    const { sender, returned, stamped = returned, failedAttempts } = origin;
    const entryId = this.#shard.ids.take();
    const { id, receiveTimeMs } = stamped ? received : stampOf(entryId, this.#shard.number);
    const message = stamped ? received : { ...received, id, sender, receiveTimeMs };
    // Its topic has been erased since it was given out.
    if (returned && !this.#configuration?.settings.consumable) return { id };
    const configuration = this.#configuration ?? configurationBy(message, this.#parts.settings);
    if (this.#configuration === undefined) {
      const refusal = claimPlace(this.#posting, this.#parts.quotas.topics, configuration.creator);
      if (refusal !== undefined) return { id, failure: { code: refusal.code, message: refusal.message } };
    }
    if (message.configureOnly) {
      const { historySize = configuration.settings.historySize } = message.topicSettings ?? {};
      this.#accept(message, { ...configuration, settings: { ...configuration.settings, historySize } });
      return { id };
    }
    if (configuration.settings.readonly && this.#hasHistory && !returned) {
      return { id, failure: { code: "user.publish.readonly", message: `the topic ${this.#name} is readonly` } };
    }

    const copies = new Copies(message, this.#posting, undefined, failedAttempts);
    const addressed = message.destinations.length > 0;
    const served = addressed && !returned ? addressing.serve(copies, this.#shard) : undefined;
    if (served?.failure !== undefined) return { id, failure: served.failure, partial: served.count > 0 };

    let remembered = !message.volatile && message.lifetimeMs !== 0 && !(addressed && message.lifetimeMs === undefined);
    // Whoever may read the history could otherwise read a message that was not meant for subscribers.
    if (addressed && message.destinationsOnly) remembered = false;
    this.#accept(message, configuration);
    if (returned && copies.key !== undefined) {
      if (configuration.settings.historySize > 0) this.#remember(entryId, copies, RETURNED_PRIORITY, failedAttempts);
      return { id };
    }
    if (!(addressed && message.destinationsOnly) && !this.#isUnchanged(message)) {
      const fanOut = this.#fanOut ?? this.#findSubscribers(configuration);
      if (fanOut instanceof Rota) {
        // It may not overtake a backlog.
        if (!(remembered && this.#hasHistory) && fanOut.give(copies, pins)) remembered = false;
      } else {
        const failure = fanOut.send(copies);
        if (failure !== undefined) return { id, failure, partial: addressed };
      }
      this.#latest = message.content;
      if (this.#tap !== undefined && !returned) this.#tapped.push(message);
    }
    if (remembered && configuration.settings.historySize > 0)
      this.#remember(entryId, copies, HISTORY_PRIORITY, failedAttempts);
    return { id };
  }

  seal(): void {
    const [name, shard, posting, configuration] = [this.#name, this.#shard, this.#posting, this.#configuration];
    posting.fenceBy(shard);
    if (configuration === undefined || !this.#accepted) return;
    const reconfigured = configuration !== shard.topics.get(name)?.configuration;
    const recorded = configuration.persistent && reconfigured;
    if (reconfigured) posting.followable = false;
    if (recorded) posting.write.records.push(topicRecord(name, configuration));
    const { statuses } = this.#parts;
    if (this.#latest !== undefined && statuses.follows(name)) statuses.stage(posting, shard, name, this.#latest);
    // Messages that the same batch would push out again are never written.
    const history = this.#history.slice(Math.max(0, this.#history.length - configuration.settings.historySize));
    posting.put(historyQueue(name), shard.number, history);
    posting.afterCommit(() => {
      this.#tap?.record(this.#tapped);
      const topic = shard.topics.configure(name, configuration, this.#key);
      topic.recorded ||= recorded;
      if (history.some(({ priority }) => priority === RETURNED_PRIORITY)) topic.returns++;
      const added = topic.history.add(history.map((entry) => unpack(entry, posting.blobs)));
      if (configuration.settings.consumable && history.length > 0) this.#parts.distributor.wake(topic);
      return added.then(() => topic.review(), shard.tenure.abandon);
    });
  }

  /** A configuration is replaced when it changes, which is how `seal` knows to write it. */
  #accept({ persistent }: Message, configuration: Configuration): void {
    this.#accepted = true;
    this.#configuration = persistent && !configuration.persistent ? { ...configuration, persistent } : configuration;
    this.#key ??= keyOf(this.#name, configuration);
  }

  #isUnchanged({ onlyIfChanged, content }: Message): boolean {
    return onlyIfChanged && this.#newestContent !== undefined && asBuffer(content).equals(this.#newestContent);
  }

  #findSubscribers({ settings }: Configuration): Broadcast | Rota {
    const { distributor, deadLetters } = this.#parts;
    const subscribers = this.#shard.topics.subscribersOf(this.#name, this.#key);
    this.#fanOut = settings.consumable
      ? new Rota(this.#posting, this.#shard, this.#name, subscribers, distributor.readiness)
      : new Broadcast(this.#posting, this.#shard, this.#name, subscribers, deadLetters);
    return this.#fanOut;
  }

  #remember(id: number, copies: Copies, priority: number, tried: number): void {
    const expiresAt = expiryOf(copies.message);
    const entry = copies.make(HISTORY_FLAG, "");
    entry.id = id;
    entry.priority = priority;
    entry.flag = HISTORY_FLAG + suffixOf({ expiresAt, key: undefined, tried });
    this.#history.push(entry);
    this.#hasHistory = true;
    this.#newestContent = copies.message.content;
    if (expiresAt < Infinity && this.#configuration?.expiring === false) {
      this.#configuration = { ...this.#configuration, expiring: true };
    }
  }
}
