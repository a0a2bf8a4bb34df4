/** What becomes of a message: it is sent, it stays queued until the plan changes, or it is dropped. */
export type Fate = "send" | "queue" | "destroy";

export interface Action {
  readonly fate: Fate;
  /** If set, the publisher gets an empty message on the same topic, with this as its status. */
  readonly notice?: string | undefined;
}

export interface Rate {
  readonly messagesPerSecond?: number | undefined;
  readonly bytesPerSecond?: number | undefined;
}

/** How a queue is drained until its situation changes. Priorities are held whole, so a long wait costs nothing. */
export interface Plan extends Rate {
  /** By priority, from 0 to 9. One that has none is sent. */
  readonly actions?: readonly (Action | undefined)[] | undefined;
}

/** `polling` while the other end is away, and `dead` once it has been given up. */
export type ConnectionState = "alive" | "polling" | "dead";

export interface Status {
  /** As the rules spell it, with its placeholder. */
  readonly topic: string;
  readonly content: string;
}

export interface Situation {
  /** Such as `joe/1`. */
  readonly session: string;
  readonly connection: ConnectionState;
  /** The latest content of each status topic that has one, newest first. */
  readonly statuses: readonly Status[];
}

/** A dispatch plugin with one configuration. */
export interface Rules {
  /** In a name, `{user}` or `{session}` stands for the subscriber's own. */
  readonly statusTopics?: readonly string[];
  /** Called whenever the situation changes, and never for a single message. */
  plan(situation: Situation): Plan;
}

export const PRIORITY_COUNT = 10;
export const SEND: Action = { fate: "send" };
export const SEND_ALL: Plan = {};
export const QUEUE_ALL: Plan = { actions: Array.from({ length: PRIORITY_COUNT }, () => ({ fate: "queue" })) };

const SEVERITY: Readonly<Record<Fate, number>> = { send: 0, queue: 1, destroy: 2 };

export function actionOf({ actions }: Plan, priority: number): Action {
  return actions?.[priority] ?? SEND;
}

/** The stricter action for each priority, and the lower rates. */
export function combine(one: Plan, other: Plan): Plan {
  if (one === SEND_ALL) return other;
  if (other === SEND_ALL) return one;
  return {
    actions: Array.from({ length: PRIORITY_COUNT }, (_, at) => stricter(actionOf(one, at), actionOf(other, at))),
    messagesPerSecond: lower(one.messagesPerSecond, other.messagesPerSecond),
    bytesPerSecond: lower(one.bytesPerSecond, other.bytesPerSecond),
  };
}

function stricter(one: Action, other: Action): Action {
  if (one.fate === other.fate) return one.notice === undefined ? other : one;
  return SEVERITY[one.fate] > SEVERITY[other.fate] ? one : other;
}

function lower(one: number | undefined, other: number | undefined): number | undefined {
  return one === undefined || other === undefined ? (one ?? other) : Math.min(one, other);
}
