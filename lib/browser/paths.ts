import type { Update } from "../client/core/delivery.ts";
import type { Message } from "../client/core/message.ts";

/** A message's key and QoS as texts, by their paths in xmlBlaster's XML. What is not set is left out. */
export function pathsOf(message: Message & Partial<Update>): Record<string, string> {
  const paths: Record<string, string> = {};
  const values = {
    "/key/@oid": message.topic,
    "/key/@contentMime": message.contentType,
    "/key/@contentMimeExtended": message.contentTypeExtension,
    "/key/@domain": message.domain,
    "/key/child::node()": message.metadata,
    "/qos/state/@id": message.kind === "erased" ? "ERASED" : message.status?.id || "OK",
    "/qos/state/@info": message.status?.info,
    "/qos/subscribe/@id": message.subscriptionId,
    "/qos/sender": message.sender,
    "/qos/priority": `${message.priority}`,
    "/qos/persistent": `${message.persistent}`,
    "/qos/rcvTimestamp/@nanos": message.id,
  };
  for (const [path, value] of Object.entries(values)) if (value) paths[path] = value;
  for (const [name, value] of Object.entries(message.properties))
    paths[`/qos/clientProperty[@name='${name}']`] = `${value}`;
  return paths;
}
