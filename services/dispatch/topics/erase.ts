import type { EraseTopicRequest } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import { Message } from "../../../lib/generated/blastermq/v1/message.js";
import { toBlob } from "../../../lib/messages/stored-message.ts";
import type { Posting } from "../commit/posting.ts";
import { ERASED } from "../entry-flags.ts";
import { stampOf } from "../shards/id-sequence.ts";
import type { Shard } from "../shards/shard.ts";
import { SUBSCRIPTION, TOPIC } from "../stored-names.ts";

/** The lowest, so that the notice comes after whatever the topic has queued. */
const NOTICE_PRIORITY = 0;

/** Tells whether there is such a topic. If the commit fails, its history is gone but the rest awaits another try. */
export async function stageErase(posting: Posting, shard: Shard, request: EraseTopicRequest): Promise<boolean> {
  const { topic: name, sender } = request;
  const topic = shard.topics.get(name);
  if (topic === undefined) return false;
  await topic.discardHistory();

  const notice = { topic: name, sender, priority: NOTICE_PRIORITY, persistent: true };
  const blob = toBlob(Message.create({ ...notice, ...stampOf(shard.ids.take(), shard.tenure.shard) }));
  const blobIndex = posting.addBlob(blob, topic.subscriptions.size);
  const entry = { id: 0, priority: NOTICE_PRIORITY, size: blob.length, persistent: true, flag: ERASED, blobIndex };
  for (const [key, subscription] of topic.subscriptions) {
    const offer = posting.offerTo(subscription, shard);
    offer.ignoreLimits = true;
    offer.entries.push({ ...entry, subscription: subscription.id });
    posting.write.deletedRecords.push({ kind: SUBSCRIPTION, key });
  }
  posting.fenceBy(shard);
  posting.write.deletedRecords.push({ kind: TOPIC, key: name });
  posting.afterCommit(() => void shard.topics.delete(name));
  return true;
}
