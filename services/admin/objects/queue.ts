import {
  type MailboxSummary,
  ObjectKind,
  type TopicSummary,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Declaration } from "../../../lib/management/declaration.ts";
import { notificationsOf } from "../../../lib/notifications/types.ts";
import { REASON_KINDS } from "../overview/backlog-view.ts";
import { historyOf, mailboxOf } from "../queues.ts";
import { type Context, dateOf } from "./context.ts";
import { explanationOf, reasonOf } from "./session.ts";

/** It has one of the two. */
interface Queue {
  readonly mailbox?: MailboxSummary | undefined;
  readonly topic?: TopicSummary | undefined;
}

const ID = /^(?:session\/(?<session>[^/]+\/-?\d+)|topic\/(?<topic>.+))$/s;

export function declareQueue({ directory, facts, queues }: Context): Declaration<Queue> {
  return {
    description:
      "A session's queue, as `session/USER/NUMBER`; what waits for a user, as `session/USER/0`; or a history, as `topic/NAME`. For a history, only the first three attributes have a value.",
    page: (request) =>
      directory.page(ObjectKind.QUEUE, request, () => ({ mailboxes, topic }) => ({ mailbox: mailboxes[0], topic })),
    async find(id) {
      const named = ID.exec(id)?.groups ?? {};
      const mailbox = named.session === undefined ? undefined : await facts.mailbox(named.session);
      const topic = named.topic === undefined ? undefined : await facts.topic(named.topic);
      return (mailbox ?? topic) && { mailbox, topic };
    },
    attributes: {
      numOfEntries: {
        type: "integer",
        units: "messages",
        metricType: "gauge",
        description: "What it holds, sent or not.",
        read: ({ mailbox, topic }) => mailbox?.entries ?? topic?.historyEntries,
      },
      maxNumOfEntries: {
        type: "integer",
        units: "messages",
        description: "The most that it takes.",
        read: ({ mailbox, topic }) => mailbox?.settings?.maxEntries ?? topic?.settings?.historySize,
      },
      numOfBytes: {
        type: "integer",
        units: "bytes",
        metricType: "gauge",
        description: "The size of what it holds.",
        read: ({ mailbox, topic }) => mailbox?.bytes ?? topic?.historyBytes,
      },
      maxNumOfBytes: {
        type: "integer",
        units: "bytes",
        description: "The limit of that.",
        read: ({ mailbox }) => mailbox?.settings?.maxBytes,
      },
      durable: {
        type: "boolean",
        description: "Whether its persistent messages outlast a restart.",
        read: ({ mailbox }) => mailbox?.settings?.durable,
      },
      inFlight: {
        type: "integer",
        units: "messages",
        description: "Sent, and not settled yet.",
        read: ({ mailbox }) => mailbox?.backlog?.inFlight,
      },
      oldest: {
        type: "time",
        description: "When its oldest message was queued.",
        read: ({ mailbox }) => dateOf(mailbox?.backlog?.oldestMs),
      },
      reason: {
        type: "text",
        legalValues: REASON_KINDS,
        description: "[Why](operator-api.md#backlogs) its messages are waiting.",
        read: reasonOf,
      },
      explanation: { type: "text", description: "The same in a sentence.", read: explanationOf },
    },
    operations: {
      clear: {
        impact: "destructive",
        returns: "integer",
        description: "Discards its messages. Returns their number.",
        run: ({ mailbox, topic }) =>
          queues.clear(topic ? historyOf(topic.name) : mailboxOf(mailbox?.session?.name ?? "")),
      },
    },
    notifications: notificationsOf("queue"),
  };
}
