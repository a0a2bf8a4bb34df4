import { required } from "../../../lib/errors/broker-error.ts";
import { ObjectKind, type TopicSummary } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Declaration } from "../../../lib/management/declaration.ts";
import { shardOfTopic } from "../../../lib/shards/shard.ts";
import { historyOf } from "../queues.ts";
import type { Context } from "./context.ts";

export function stateOf({ settings, unreferenced }: TopicSummary): "UNCONFIGURED" | "UNREFERENCED" | "ALIVE" {
  if (settings === undefined) return "UNCONFIGURED";
  return unreferenced ? "UNREFERENCED" : "ALIVE";
}

export function declareTopic({ directory, facts, queues, router }: Context): Declaration<TopicSummary> {
  return {
    description: "A topic that has been published on or subscribed to.",
    page: (request) =>
      directory.page(
        ObjectKind.TOPIC,
        request,
        () =>
          ({ topic }) =>
            required(topic, "topic"),
      ),
    find: (name) => facts.topic(name),
    attributes: {
      uniqueKey: { type: "text", description: "The topic's name.", read: ({ name }) => name },
      stateStr: {
        type: "text",
        description:
          "`UNCONFIGURED` before the first publish, `UNREFERENCED` while the destroy delay runs, or `ALIVE`.",
        read: stateOf,
      },
      contentMime: {
        type: "text",
        description: "The content type of its first message.",
        read: ({ contentType }) => contentType || "text/plain",
      },
      destroyDelay: {
        type: "integer",
        units: "milliseconds",
        description: "How long it stays without history and exact subscriptions. -1 is for ever; 0 while unconfigured.",
        read: ({ settings }) => settings?.destroyDelayMs ?? 0,
      },
      numSubscribers: {
        type: "integer",
        description: "The subscriptions that cover it, queries included.",
        read: ({ subscriberCount }) => subscriberCount,
      },
      subscribers: {
        type: "list",
        visibility: 2,
        description: "The session of each.",
        // A page of topics comes without them.
        read: async ({ name }) => (await facts.topic(name))?.subscribers ?? [],
      },
      numOfHistoryEntries: {
        type: "integer",
        description: "Messages in its history.",
        read: ({ historyEntries }) => historyEntries,
      },
    },
    operations: {
      eraseTopic: {
        impact: "destructive",
        returns: "text",
        description: "Erases the topic, as the caller's own erase would.",
        async run({ name }, { caller }) {
          const shard = shardOfTopic(name);
          await router.call(shard, (dispatch) =>
            dispatch.eraseTopics({
              scope: { selector: { by: { $case: "topic", value: name } }, shards: [shard] },
              sender: caller,
              historyOnly: false,
            }),
          );
          return `${name} erased`;
        },
      },
      clearHistoryQueue: {
        impact: "destructive",
        returns: "integer",
        description: "Empties the history. Returns the number of messages removed.",
        run: ({ name }) => queues.clear(historyOf(name)),
      },
    },
    queues: {
      historyQueueEntries: {
        description: "The messages in the history, oldest first.",
        browse: ({ name }, query) => queues.browse(historyOf(name), query),
      },
    },
  };
}
