import { illegal, required } from "../../../lib/errors/broker-error.ts";
import type { DeadLetterFilter, PurgeDeadLettersRequest } from "../../../lib/generated/blastermq/v1/queues.js";
import { jsonReply } from "../../../lib/http/replies.ts";
import type { DispatchPort } from "../../../lib/service/service.ts";
import { canonicalName, parseSessionName } from "../../../lib/sessions/session-name.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import type { Call, Route } from "../http/router.ts";
import { messageViewer } from "./message-viewer.ts";
import { integerIn, PAGE_SIZE, readFlag, readIds, readText, readTopic } from "./requests.ts";
import type { DeadLetterView } from "./views.ts";

export function deadLetterRoutes(router: ShardRouter): Route[] {
  // They are in storage, so any replica will do.
  const ask = async <T>(call: (dispatch: DispatchPort) => Promise<{ response?: T | undefined }>): Promise<T> =>
    required((await router.call(0, call)).response, "response");

  async function list(call: Call): Promise<object> {
    const { query } = call;
    const view = messageViewer(call);
    const request = {
      filter: filterBy(query.get("receiver") ?? "", query.get("topic") ?? "", readIds(query.getAll("id"))),
      pageSize: integerIn(query, "limit", PAGE_SIZE),
      pageToken: query.get("after") ?? "",
      omitContent: false,
    };
    const page = await ask((dispatch) => dispatch.listDeadLetters({ request }));
    const deadLetters = page.deadLetters.map(
      ({ timeMs, message, ...letter }): DeadLetterView => ({
        ...letter,
        time: new Date(timeMs).toISOString(),
        message: view(message),
      }),
    );
    return { deadLetters, next: page.nextPageToken || undefined };
  }

  async function resend(call: Call): Promise<object> {
    const request = await readChange(call);
    const { resent, kept, nextPageToken } = await ask((dispatch) => dispatch.resendDeadLetters({ request }));
    return { resent, kept: kept.map(({ id, failure }) => ({ id, ...failure })), next: nextPageToken || undefined };
  }

  async function purge(call: Call): Promise<object> {
    const request = await readChange(call);
    const { purged, nextPageToken } = await ask((dispatch) => dispatch.purgeDeadLetters({ request }));
    return { purged, next: nextPageToken || undefined };
  }

  return [
    { method: "GET", path: "/api/v1/dead-letters", answer: (call) => list(call).then(jsonReply) },
    { method: "POST", path: "/api/v1/dead-letters/resend", answer: (call) => resend(call).then(jsonReply) },
    { method: "POST", path: "/api/v1/dead-letters/purge", answer: (call) => purge(call).then(jsonReply) },
  ];
}

async function readChange(call: Call): Promise<PurgeDeadLettersRequest> {
  const body = await call.body(["ids", "receiver", "topic", "all", "after"]);
  const filter = filterBy(readText(body.receiver, "receiver"), readText(body.topic, "topic"), readIds(body.ids));
  const all = readFlag(body.all, "all");
  if (!all && filter.receiver === "" && filter.topic === "" && filter.ids.length === 0) {
    throw illegal("name the dead letters by ids, receiver or topic, or ask for all");
  }
  return { filter, all, pageToken: readText(body.after, "after") };
}

function filterBy(receiver: string, topic: string, ids: string[]): DeadLetterFilter {
  const name = receiver === "" ? undefined : parseSessionName(receiver);
  return { receiver: name?.number ? canonicalName(name) : (name?.user ?? ""), topic: topic && readTopic(topic), ids };
}
