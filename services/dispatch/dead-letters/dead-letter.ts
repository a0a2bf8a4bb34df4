import { Message, type Property } from "../../../lib/generated/blastermq/v1/message.js";
import { fromBlob } from "../../../lib/messages/stored-message.ts";
import { DEAD_MESSAGE_TOPIC } from "../../../lib/messages/system-topics.ts";
import type { Entry } from "../../../lib/queue/entry.ts";
import { absoluteName } from "../../../lib/sessions/session-name.ts";

/** Dead letters are kept in order of arrival. */
export const DEAD_LETTER_PRIORITY = 5;

/**
 * As stored, a dead letter is the failed entry's own blob, which can thus be shared, with the receiver in place of the
 * subscription, and the count of attempts and the reason as the flag. It has no receiver if it reached no queue.
 */
export function asDeadLetter<Failed extends Omit<Entry, "blob">>(
  entry: Failed,
  receiver: string,
  reason: string,
  attempts = 0,
): Failed {
  const flag = `${attempts} ${reason}`;
  return { ...entry, priority: DEAD_LETTER_PRIORITY, persistent: true, subscription: receiver, flag };
}

/** A dead letter as clients see it. */
export function describe({ blob, subscription: receiver, flag }: Entry, nodeId: string): Message {
  const [attempts, reason] = [Number.parseInt(flag, 10), flag.slice(flag.indexOf(" ") + 1)];
  const { content, ...original } = fromBlob(blob);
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
