import type { Record as StoredRecord } from "../../../lib/generated/blastermq/internal/v1/storage.js";
import { TopicRecord } from "../../../lib/generated/blastermq/internal/v1/stored.js";
import type { Message, TopicSettings } from "../../../lib/generated/blastermq/v1/message.js";
import { encode } from "../../../lib/rpc/port.ts";
import type { TopicKey } from "../../../lib/selectors/topic-query.ts";
import { userOf } from "../../../lib/sessions/session-name.ts";
import { shardOfTopic } from "../../../lib/shards/shard.ts";
import type { DispatchSettings } from "../settings.ts";
import { TOPIC } from "../stored-names.ts";

/** A consumable topic's history is its backlog, which should not lose work by default. */
const CONSUMABLE_HISTORY_SIZE = 1_000_000;

export interface Configuration extends TopicRecord {
  readonly settings: TopicSettings & { readonly historySize: number; readonly destroyDelayMs: number };
}

/** What the message that creates a topic makes of it. */
export function configurationBy(
  message: Message,
  defaults: Pick<DispatchSettings, "historySize" | "destroyDelayMs">,
): Configuration {
  const { topicSettings: asked, contentType, contentTypeExtension, domain, metadata } = message;
  const consumable = asked?.consumable ?? false;
  const settings = {
    historySize: asked?.historySize ?? (consumable ? CONSUMABLE_HISTORY_SIZE : defaults.historySize),
    destroyDelayMs: asked?.destroyDelayMs ?? defaults.destroyDelayMs,
    readonly: asked?.readonly ?? false,
    unsearchable: asked?.unsearchable ?? false,
    consumable,
  };
  const key = { contentType, contentTypeExtension, domain, metadata };
  return { ...key, settings, persistent: false, expiring: false, creator: userOf(message.sender) };
}

export function keyOf(
  name: string,
  { contentType, contentTypeExtension, domain, metadata, settings }: Configuration,
): TopicKey {
  return { name, contentType, contentTypeExtension, domain, metadata, unsearchable: settings.unsearchable };
}

export function topicRecord(name: string, configuration: Configuration): StoredRecord {
  return {
    kind: TOPIC,
    key: name,
    shard: shardOfTopic(name),
    value: encode(TopicRecord, configuration),
    lifetimeMs: 0,
  };
}

export function configurationIn({ value }: StoredRecord): Configuration {
  return TopicRecord.decode(value) as Configuration;
}
