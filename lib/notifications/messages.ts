import { BrokerError } from "../errors/broker-error.ts";
import * as wire from "../generated/blastermq/v1/management.js";
import type { Notification, NotificationFilter } from "./notification.ts";

const MILDEST = 6;

/** As the public gRPC API has it. */
export function notificationMessage({ time, source, data, ...rest }: Notification): wire.Notification {
  const fields = new Map(Object.entries(data));
  return { ...rest, timeMs: time.getTime(), sourceKind: source.kind, sourceId: source.id, data: fields };
}

export function filterIn(
  { types, severity, sourceKind, sourceId } = wire.NotificationFilter.create(),
): NotificationFilter {
  if (severity > MILDEST)
    throw new BrokerError("user.illegalArgument", `a severity is at most ${MILDEST}, not ${severity}`);
  return { types, severity: severity || undefined, kind: sourceKind || undefined, id: sourceId || undefined };
}
