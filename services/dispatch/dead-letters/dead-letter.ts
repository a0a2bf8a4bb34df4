import { Message, type Property, type UpdateKind } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import { DEAD_MESSAGE_TOPIC } from "../../../lib/messages/system-topics.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import { absoluteName } from "../../../lib/sessions/session-name.ts";
import { marksOf } from "../marks.ts";

/** Dead letters are kept in order of arrival. */
export const DEAD_LETTER_PRIORITY = 5;

/** What is known of a dead letter without its message. It is stored as JSON, in the entry's flag. */
export interface Story {
  /** Empty if it reached no queue. */
  readonly receiver: string;
  readonly topic: string;
  readonly reason: string;
  readonly attempts: number;
  readonly kind: UpdateKind;
  readonly oneway: boolean;
  /** It is from SQL, and has yet to pass the limits and the publish filters. */
  readonly unadmitted?: boolean;
}

/** As stored, a dead letter keeps the failed entry's subscription and its blob, which can thus be shared. */
export function asDeadLetter<Failed extends Omit<Entry, "blob">>(
  entry: Failed,
  { topic }: Message,
  { receiver, reason, attempts = 0, unadmitted }: Pick<Story, "receiver" | "reason"> & Partial<Story>,
): Failed {
  const { kind, oneway } = marksOf(entry.flag);
  const story: Story = { receiver, topic, reason, attempts, kind, oneway, unadmitted };
  return { ...entry, priority: DEAD_LETTER_PRIORITY, persistent: true, flag: JSON.stringify(story) };
}

export function storyOf({ flag }: Entry): Story {
  return JSON.parse(flag);
}

/** A dead letter as a message, for the system topics. */
export function describe(entry: Entry, nodeId: string): Message {
  const { receiver, reason, attempts } = storyOf(entry);
  const { content, ...original } = fromBlob(entry.blob);
  const text = (value: string): Property => ({ value: { $case: "stringValue", value } });
  return {
    ...Message.create({ topic: DEAD_MESSAGE_TOPIC, volatile: true, contentType: original.contentType }),
    content,
    original: { ...original, content: new Uint8Array() },
    properties: new Map([
      ["__oid", text(original.topic)],
      ["__receiver", text(receiver && absoluteName(nodeId, receiver))],
      ["__rcvTimestamp", text(original.id)],
      ["__deadMessageReason", text(reason)],
      ["__attempts", { value: { $case: "intValue", value: attempts } }],
    ]),
  };
}
