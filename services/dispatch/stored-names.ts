/** The names under which dispatch stores things. Every later version must find them; `stored.proto` has the values. */

export const TOPIC = "topic";
export const SUBSCRIPTION = "subscription";
export const MAILBOX = "mailbox";
export const PRODUCER = "producer";
export const PUBLISH_ID = "publish-id";
export const ATTEMPTS = "attempts";
/** Its value is a `LinkStatus`. */
export const STATUS = "status";
/** Its value is a `StoredMessage`. */
export const DELAYED = "delayed";

/** No name that goes into a key may hold a control character, so this cannot be mistaken for a part of one. */
export const KEY_SEPARATOR = "\n";

/** The key of a subscription's record from its session, id and shard, or a prefix of such keys from fewer parts. */
export function subscriptionKey(...parts: [session: string, id?: string, shard?: number]): string {
  return parts.join(KEY_SEPARATOR) + KEY_SEPARATOR;
}

export function statusKey(shard: number, topic: string): string {
  return shard + KEY_SEPARATOR + topic;
}

/** Such keys sort by time, and then in the order of publishing. */
export function delayedKey(dueMs: number, messageId: string): string {
  return String(dueMs).padStart(15, "0") + KEY_SEPARATOR + messageId;
}

export function dueTimeIn(delayedKey: string): number {
  return Number.parseInt(delayedKey, 10);
}

/** Messages for a user wait in the mailbox of a session number that no session can have. */
export function subjectMailbox(user: string): string {
  return `${user}/0`;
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
