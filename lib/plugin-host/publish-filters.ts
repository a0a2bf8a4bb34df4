import { ReceivedMessage } from "../client/core/message.ts";
import { toWire } from "../client/core/publication.ts";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { Message } from "../generated/blastermq/v1/message.js";
import type { MessageChanges, PublishFilter } from "../plugin/hooks.ts";
import { synchronous } from "./time-limit.ts";

/** Passes a client's message through the filters in turn. Returns the same object if none has changed it. */
export function filterPublish(filters: Iterable<PublishFilter>, message: Message, sender: string): Message {
  let filtered = message;
  try {
    for (const filter of filters) {
      const changes = synchronous(filter(new ReceivedMessage({ ...filtered, sender })));
      if (changes !== undefined) filtered = changed(filtered, changes);
    }
  } catch (cause) {
    throw new BrokerError("user.illegalArgument", `a publish filter refuses the message: ${messageOf(cause)}`, {
      cause,
    });
  }
  return filtered;
}

function changed(message: Message, changes: MessageChanges): Message {
  // Whoever returns false means to refuse, so it must not pass for "no changes".
  if (typeof changes !== "object" || changes === null) throw new TypeError(`it has returned ${changes}`);
  const { content = message.content, priority = message.priority, properties } = changes;
  const wire = toWire({ topic: message.topic, content, priority, properties });
  const merged = new Map([...message.properties, ...wire.properties]);
  return { ...message, content: wire.content, priority, properties: merged };
}
