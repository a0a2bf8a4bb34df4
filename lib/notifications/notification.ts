import type { NotificationRecord } from "../generated/blastermq/internal/v1/instance.js";

/** Something that has happened, for an operator to hear of. */
export interface Notification {
  /** Unique. As text, ids sort by time. */
  readonly id: string;
  readonly time: Date;
  /** Words with dots between, such as `storage.outage`. */
  readonly type: string;
  /** As in a descriptor: from 1, unrecoverable, to 6, normal. 0 is unknown. */
  readonly severity: number;
  /** The managed object that it is about. */
  readonly source: { readonly kind: string; readonly id: string };
  readonly message: string;
  readonly data: Readonly<Record<string, string>>;
}

export type Draft = Omit<Notification, "id" | "time">;

/** What a service needs in order to raise notifications. It never throws and never waits. */
export interface Raiser {
  raise(draft: Draft): void;
}

export interface NotificationFilter {
  /** Each stands for the types that begin with it too: `storage` is `storage.outage` and `storage.recovery`. */
  readonly types?: readonly string[] | undefined;
  /** Keeps those from 1 to this. */
  readonly severity?: number | undefined;
  /** These two are of the source. */
  readonly kind?: string | undefined;
  readonly id?: string | undefined;
}

export function passes({ type, severity, source }: Notification, filter: NotificationFilter): boolean {
  const { types = [], kind = source.kind, id = source.id } = filter;
  return (
    (types.length === 0 || types.some((wanted) => type === wanted || type.startsWith(`${wanted}.`))) &&
    (filter.severity === undefined || (severity >= 1 && severity <= filter.severity)) &&
    kind === source.kind &&
    id === source.id
  );
}

export function fromRecord(record: NotificationRecord): Notification {
  const { id, timeMs, type, severity, sourceKind, sourceId, message, data } = record;
  const source = { kind: sourceKind, id: sourceId };
  return { id, time: new Date(timeMs), type, severity, source, message, data: Object.fromEntries(data) };
}

export function oldestFirst(one: { readonly id: string }, other: { readonly id: string }): number {
  return Number(one.id > other.id) - Number(one.id < other.id);
}
