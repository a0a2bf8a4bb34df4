import { required } from "../../../lib/errors/broker-error.ts";
import { jsonReply } from "../../../lib/http/replies.ts";
import { parseInteger } from "../../../lib/management/values.ts";
import { MAX_PRIORITY } from "../../../lib/queue/entry.ts";
import { canonicalName, parseSessionName } from "../../../lib/sessions/session-name.ts";
import { shardOfSession } from "../../../lib/shards/shard.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { Call, Route } from "../http/router.ts";
import { messageViewer } from "./message-viewer.ts";
import { integerIn, PAGE_SIZE, readIds } from "./requests.ts";
import type { EntryView } from "./views.ts";

const PRIORITIES = { min: 0, max: MAX_PRIORITY };
const ENTRY_IDS = { min: 0, max: Number.MAX_SAFE_INTEGER };

/** Shows a session's queue, and takes single messages out of it. */
export function queueRoutes(router: ShardRouter): Route[] {
  async function list(call: Call): Promise<object> {
    const { query } = call;
    const [session, view] = [sessionOf(call), messageViewer(call)];
    const given = query.get("priority");
    const priority = given === null ? undefined : parseInteger(given, "priority", PRIORITIES);
    const request = {
      session,
      pageSize: integerIn(query, "limit", PAGE_SIZE),
      // A token is a priority and an id, and no entry has the id 0.
      pageToken: query.get("after") || (priority === undefined ? "" : `${priority}-0`),
      omitContent: false,
    };
    const { response } = await router.call(shardOfSession(session), (port) => port.listQueueEntries({ request }));
    const page = required(response, "response");
    const wanted = page.entries.filter((entry) => priority === undefined || entry.priority === priority);
    const entries = wanted.map(
      ({ id, priority, subscriptionId, failedAttempts, message }): EntryView => ({
        id: `${id}`,
        priority,
        subscriptionId,
        failedAttempts,
        message: view(message),
      }),
    );
    return { entries, next: (wanted.length === page.entries.length && page.nextPageToken) || undefined };
  }

  async function remove(call: Call): Promise<object> {
    const ids = readIds((await call.body(["ids"])).ids).map((id) => parseInteger(id, "an id", ENTRY_IDS));
    const request = { session: sessionOf(call), ids };
    const { response } = await router.call(shardOfSession(request.session), (port) =>
      port.removeQueueEntries({ request }),
    );
    return { removed: required(response, "response").removedIds.map(String) };
  }

  return [
    { method: "GET", path: "/api/v1/queues/:session/entries", answer: (call) => list(call).then(jsonReply) },
    { method: "POST", path: "/api/v1/queues/:session/remove", answer: (call) => remove(call).then(jsonReply) },
  ];
}

function sessionOf({ param }: Call): string {
  return canonicalName(parseSessionName(param("session")));
}
