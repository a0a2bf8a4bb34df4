import { pause } from "../../../lib/async/retry.ts";
import { BrokerError, illegal } from "../../../lib/errors/broker-error.ts";
import type { TapTopicResponse } from "../../../lib/generated/blastermq/internal/v1/queues.js";
import { Message, type Property } from "../../../lib/generated/blastermq/v1/message.js";
import { eventStream, type ServerSentEvent } from "../../../lib/http/event-stream.ts";
import { type HttpReply, jsonReply } from "../../../lib/http/replies.ts";
import { parseInteger } from "../../../lib/management/values.ts";
import { checkMessage, type MessageLimits } from "../../../lib/messages/checks.ts";
import { DEFAULT_PRIORITY, fromBlob } from "../../../lib/messages/stored-message.ts";
import type { PublishFilter } from "../../../lib/plugin/hooks.ts";
import { filterPublish } from "../../../lib/plugin-host/publish-filters.ts";
import { MAX_PRIORITY } from "../../../lib/queue/entry.ts";
import type { RunLevel } from "../../../lib/runlevel/run-level.ts";
import { assertAllowed } from "../../../lib/security/rights.ts";
import { Forwarder } from "../../../lib/shards/forwarder.ts";
import { shardOfTopic } from "../../../lib/shards/shard.ts";
import type { ShardRouter } from "../../../lib/shards/shard-router.ts";
import { asObject, asText } from "../http/json-body.ts";
import type { Call, Route } from "../http/router.ts";
import { messageViewer } from "./message-viewer.ts";
import { integerIn, PAGE_SIZE, readFlag, readText, readTopic } from "./requests.ts";

const TAIL_INTERVAL_MS = 200;
const PRIORITIES = { min: 0, max: MAX_PRIORITY };

export interface TopicRouteParts {
  readonly router: ShardRouter;
  readonly runLevel: RunLevel;
  readonly publishFilters: ReadonlySet<PublishFilter>;
}

/** A topic's history, a live view of it, and a way to publish on it by hand. */
export function topicRoutes({ router, runLevel, publishFilters }: TopicRouteParts, limits: MessageLimits): Route[] {
  const forwarder = new Forwarder(router);

  async function history(call: Call): Promise<HttpReply> {
    const [topic, view] = [readTopic(call.param("topic")), messageViewer(call)];
    const shard = shardOfTopic(topic);
    const request = {
      scope: { selector: { by: { $case: "topic" as const, value: topic } }, shards: [shard] },
      range: { count: integerIn(call.query, "limit", PAGE_SIZE), oldestFirst: false },
      filters: [],
    };
    const { blobs } = await router.call(shard, (dispatch) => dispatch.readHistory(request));
    return jsonReply({ messages: blobs.map((blob) => view(fromBlob(blob))) });
  }

  async function tail(call: Call): Promise<HttpReply> {
    const [topic, view] = [readTopic(call.param("topic")), messageViewer(call)];
    const readOn = ({ tap, position } = { tap: "", position: 0 }): Promise<TapTopicResponse> =>
      router.call(shardOfTopic(topic), (dispatch) => dispatch.tapTopic({ topic, tap, position }));
    async function* events(opened: TapTopicResponse): AsyncIterable<ServerSentEvent> {
      for (let news = opened; !call.gone.aborted; news = await readOn(news)) {
        if (news.skipped) yield { event: "skipped", data: "{}" };
        for (const { blob, contentBytes } of news.messages) {
          yield { event: "message", data: JSON.stringify(view(fromBlob(blob), contentBytes)) };
        }
        await pause(TAIL_INTERVAL_MS, call.gone);
      }
    }
    // Whatever is published once the reply has begun is seen.
    return eventStream(events(await readOn()));
  }

  async function publish(call: Call): Promise<HttpReply> {
    const { rights, user: sender } = call.caller;
    const written = await readMessage(call);
    assertAllowed(rights, "publish", { message: written });
    runLevel.assertAdmits();
    const message = filterPublish(publishFilters, written, sender);
    checkMessage(message, limits);
    const [result] = await forwarder.publish(sender, [message]);
    const outcome = result?.outcome;
    if (outcome?.$case === "failure") throw new BrokerError(outcome.value.code, outcome.value.message);
    return jsonReply({ id: outcome?.value.messageId });
  }

  return [
    { method: "GET", path: "/api/v1/topics/:topic/history", answer: history },
    { method: "GET", path: "/api/v1/topics/:topic/tail", answer: tail },
    { method: "POST", path: "/api/v1/topics/:topic/messages", answer: publish },
  ];
}

async function readMessage(call: Call): Promise<Message> {
  const topic = readTopic(call.param("topic"));
  if (topic.startsWith("__")) throw illegal("topics that begin with __ are the broker's own");
  const body = await call.body(["content", "priority", "persistent", "contentType", "properties"]);
  const properties = Object.entries(asObject(body.properties ?? {}, "properties")).map(
    ([name, value]): [string, Property] => [name, { value: { $case: "stringValue", value: asText(value, name) } }],
  );
  return Message.create({
    topic,
    content: Buffer.from(readText(body.content, "content")),
    priority: parseInteger(asText(body.priority ?? DEFAULT_PRIORITY, "priority"), "priority", PRIORITIES),
    persistent: readFlag(body.persistent, "persistent"),
    contentType: readText(body.contentType, "contentType"),
    properties: new Map(properties),
  });
}
