import { eventStream, type ServerSentEvent } from "../../../lib/http/event-stream.ts";
import { jsonReply } from "../../../lib/http/replies.ts";
import { parseInteger } from "../../../lib/management/values.ts";
import type { Notification, NotificationFilter } from "../../../lib/notifications/notification.ts";
import type { Skipped } from "../../../lib/notifications/watcher.ts";
import type { Route } from "../http/router.ts";
import type { Hub } from "./hub.ts";

const PAGE_SIZES = { min: 1, max: 1_000 };
const SEVERITIES = { min: 1, max: 6 };

export function notificationRoutes(hub: Hub): Route[] {
  return [
    {
      method: "GET",
      path: "/api/v1/notifications",
      async answer({ query }) {
        const limit = parseInteger(query.get("limit") ?? "100", "the limit", PAGE_SIZES);
        return jsonReply(await hub.list(filterIn(query), { limit, before: query.get("before") || undefined }));
      },
    },
    {
      method: "GET",
      path: "/api/v1/notifications/stream",
      answer({ query, request, gone }) {
        const after = String(request.headers["last-event-id"] ?? "") || query.get("after") || undefined;
        return eventStream(asEvents(hub.watch(filterIn(query), { signal: gone, after })));
      },
    },
  ];
}

function filterIn(query: URLSearchParams): NotificationFilter {
  const severity = query.get("severity");
  return {
    types: query.get("type")?.split(",").filter(Boolean),
    severity: severity ? parseInteger(severity, "the severity", SEVERITIES) : undefined,
    kind: query.get("kind") || undefined,
    id: query.get("id") || undefined,
  };
}

async function* asEvents(watched: AsyncIterable<Notification | Skipped>): AsyncIterable<ServerSentEvent> {
  for await (const next of watched) {
    if ("skipped" in next) yield { event: "skipped", data: JSON.stringify({ count: next.skipped }) };
    else yield { event: "notification", id: next.id, data: JSON.stringify(next) };
  }
}
