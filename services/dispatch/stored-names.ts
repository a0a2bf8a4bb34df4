/** The names under which dispatch stores things. Every later version must find them; `stored.proto` has the values. */

export const TOPIC = "topic";
export const SUBSCRIPTION = "subscription";
export const MAILBOX = "mailbox";
export const PRODUCER = "producer";
export const PUBLISH_ID = "publish-id";

/** No name that goes into a key may hold a control character, so this cannot be mistaken for a part of one. */
export const KEY_SEPARATOR = "\n";

export function subscriptionKey(session: string, id: string): string {
  return session + KEY_SEPARATOR + id;
}

export function mailboxQueue(session: string): string {
  return `callback:${session}`;
}

export function historyQueue(topic: string): string {
  return `history:${topic}`;
}

export function deadLetterQueue(shard: number): string {
  return `dead-letters:${shard}`;
}
