import { ATTRIBUTE_CHANGE } from "../management/model-info.ts";
import type { Draft } from "./notification.ts";

interface NotificationType {
  /** The kind of managed object that it comes from. */
  readonly kind: string;
  readonly severity: number;
  readonly description: string;
}

/** Those that the broker's own objects declare, besides the generic one and the change of an attribute. */
const NOTIFICATION_TYPES = {
  "session.login": { kind: "session", severity: 6, description: "The session has been opened." },
  "session.logout": { kind: "session", severity: 6, description: "The session has ended." },
  "queue.threshold": { kind: "queue", severity: 5, description: "It has filled to 80 % of one of its limits." },
  "queue.relieved": { kind: "queue", severity: 6, description: "It has since fallen below half of both." },
  "storage.outage": { kind: "instance", severity: 2, description: "Its queries to Postgres have begun to fail." },
  "storage.recovery": { kind: "instance", severity: 6, description: "It can write to Postgres again." },
  "instance.unreachable": { kind: "instance", severity: 3, description: "It has died, or has stopped answering." },
  "instance.recovered": { kind: "instance", severity: 6, description: "It answers again, or its successor does." },
} as const satisfies Record<string, NotificationType>;

const FAMILIES = new Set(Object.keys(NOTIFICATION_TYPES).map(firstWordOf));

export function draftOf(
  type: keyof typeof NOTIFICATION_TYPES,
  id: string,
  message: string,
  data: Draft["data"] = {},
): Draft {
  const { kind, severity } = NOTIFICATION_TYPES[type];
  return { type, severity, source: { kind, id }, message, data };
}

/** For the declaration of a kind. */
export function notificationsOf(kind: string): Record<string, NotificationType> {
  return Object.fromEntries(Object.entries(NOTIFICATION_TYPES).filter(([, type]) => type.kind === kind));
}

/** Each family is rationed and kept apart from the others, so that a flood of one costs the others nothing. */
export function familyOf(type: string): string {
  if (type === ATTRIBUTE_CHANGE) return type;
  const word = firstWordOf(type);
  return FAMILIES.has(word) ? word : "other";
}

function firstWordOf(type: string): string {
  return type.split(".", 1)[0] as string;
}
