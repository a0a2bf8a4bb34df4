import { readPluginNames } from "../../../lib/dispatch/rules-names.ts";
import {
  type MailboxSummary,
  ObjectKind,
  type Subscription,
} from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionSummary } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { SessionOptions } from "../../../lib/generated/blastermq/v1/session.js";
import type { Declaration, QueueView } from "../../../lib/management/declaration.ts";
import { notificationsOf } from "../../../lib/notifications/types.ts";
import { absoluteName, canonicalName, numberOf, parseSessionName, userOf } from "../../../lib/sessions/session-name.ts";
import { isWaiting } from "../facts.ts";
import { backlogView, describeRate, REASON_KINDS } from "../overview/backlog-view.ts";
import { mailboxOf } from "../queues.ts";
import { type Context, secondsSince } from "./context.ts";

interface Session {
  readonly name: string;
  /** Absent while messages wait for a session that has yet to log in. */
  summary(): Promise<SessionSummary | undefined>;
  readonly mailbox: MailboxSummary | undefined;
}

export function connectionStateOf(summary: SessionSummary | undefined): "UNDEF" | "ALIVE" | "POLLING" {
  if (!summary?.hasCallback) return "UNDEF";
  return summary.linked ? "ALIVE" : "POLLING";
}

export function reasonOf({ mailbox }: { readonly mailbox?: MailboxSummary | undefined }): string | undefined {
  return mailbox && backlogView(mailbox).reason.kind;
}

export function explanationOf({ mailbox }: { readonly mailbox?: MailboxSummary | undefined }): string | undefined {
  return mailbox && backlogView(mailbox).explanation;
}

export function declareSession(context: Context): Declaration<Session> {
  const { directory, facts, queues, switches, sessions, clock, settings } = context;
  const loginMs = async ({ summary }: Session): Promise<number> => (await summary())?.loginTimeMs ?? clock.now();
  const subscriptionsOf = ({ mailbox }: Session): Promise<Subscription[]> =>
    facts.subscriptions(mailbox === undefined || isWaiting(mailbox.session) ? [] : [mailbox]);
  const browse: QueueView<Session>["browse"] = ({ name }, query) => queues.browse(mailboxOf(name), query);

  return {
    description: "A session, or the queue in which addressed messages wait for one that has not logged in yet.",
    page: (request) =>
      directory.page(ObjectKind.SESSION, request, (listed) => {
        const lookup = facts.lookup(listed.map(({ id }) => id));
        return ({ id, mailboxes }) => ({ name: id, summary: () => lookup(id), mailbox: mailboxes[0] });
      }),
    async find(id) {
      const { user, number } = parseSessionName(id);
      if (number === 0) return undefined;
      const name = canonicalName({ user, number });
      const [summary, mailbox] = await Promise.all([facts.lookup([name])(name), facts.mailbox(name)]);
      const exists = summary !== undefined || isWaiting(mailbox?.session);
      return exists ? { name, summary: async () => summary, mailbox } : undefined;
    },
    attributes: {
      id: { type: "text", description: "The absolute name.", read: ({ name }) => absoluteName(settings.nodeId, name) },
      loginName: { type: "text", description: "The user.", read: ({ name }) => userOf(name) },
      publicSessionId: { type: "integer", description: "The session's number.", read: ({ name }) => numberOf(name) },
      loginDate: {
        type: "time",
        description: "When it was opened. Before its login, now.",
        read: async (session) => new Date(await loginMs(session)),
      },
      uptime: {
        type: "integer",
        units: "seconds",
        description: "The time since `loginDate`.",
        read: async (session) => secondsSince(await loginMs(session), clock),
      },
      connectionState: {
        type: "text",
        description: "`ALIVE` while the client is linked, `POLLING` while it is not, `UNDEF` if it has no callback.",
        read: async ({ summary }) => connectionStateOf(await summary()),
      },
      reason: {
        type: "text",
        legalValues: REASON_KINDS,
        description: "[Why](operator-api.md#backlogs) its messages are waiting.",
        read: reasonOf,
      },
      explanation: { type: "text", description: "The same in a sentence.", read: explanationOf },
      dispatcherActive: {
        type: "boolean",
        description: "While false, updates are queued but not sent. Setting it to true also overrides `stoppedBy`.",
        log: true,
        read: async ({ summary, mailbox }) =>
          (await summary())?.options?.delivery?.paused !== true && !mailbox?.stoppedBy,
        async write({ name, mailbox }, active) {
          const options = SessionOptions.create({ delivery: { paused: !active } });
          await sessions.amend({ session: { $case: "name", value: name }, options });
          if (active && mailbox?.stoppedBy) await switches.resume(name);
        },
      },
      stoppedBy: {
        type: "text",
        description: "The operator's pause or the job that has stopped delivery. Empty if none has.",
        read: ({ mailbox }) => mailbox?.stoppedBy ?? "",
      },
      dispatchPlugins: {
        type: "text",
        description: "The dispatch plugins that it has chosen, with spaces between.",
        log: true,
        read: async ({ summary }) => (await summary())?.options?.delivery?.plugins.join(" "),
        write: ({ name }, names) =>
          sessions.amend({
            session: { $case: "name", value: name },
            options: SessionOptions.create({ delivery: { plugins: readPluginNames(names.trim() || "default") } }),
          }),
      },
      heldPriorities: {
        type: "text",
        description: "The priorities that its dispatch plugins do not send at present, with commas between.",
        read: ({ mailbox }) => mailbox?.heldPriorities.toReversed().join() ?? "",
      },
      rateLimit: {
        type: "text",
        description: "The caps in force, such as `10 messages/s, 8000 bytes/s`. Empty if there is none.",
        read: ({ mailbox }) => (mailbox === undefined ? "" : describeRate(mailbox)),
      },
      cbQueueNumMsgs: {
        type: "integer",
        description: "Messages in its queue, sent or not, that are not acknowledged yet.",
        read: ({ mailbox }) => mailbox?.entries ?? 0,
      },
      cbQueueMaxMsgs: {
        type: "integer",
        description: "The most messages that the queue takes.",
        read: async ({ summary, mailbox }) =>
          (await summary())?.options?.queue?.maxEntries ?? mailbox?.settings?.maxEntries,
      },
      cbQueueBytes: {
        type: "integer",
        units: "bytes",
        description: "The size of the queued messages.",
        read: ({ mailbox }) => mailbox?.bytes ?? 0,
      },
      numPublish: {
        type: "integer",
        description: "Messages that it has published since the running dispatch replicas started.",
        read: ({ name }) => facts.count("publishedBySession", name),
      },
      numUpdate: {
        type: "integer",
        description: "Updates sent to it since its dispatch replica took up its queue.",
        read: ({ mailbox }) => mailbox?.delivered ?? 0,
      },
      subscribedTopics: {
        type: "list",
        description: "The topic or the query of each subscription.",
        read: async (session) => (await subscriptionsOf(session)).map(({ selector }) => selector?.by?.value ?? ""),
      },
      subscriptions: {
        type: "list",
        description: "The ids of the subscriptions, in the same order.",
        read: async (session) => (await subscriptionsOf(session)).map(({ id }) => id),
      },
    },
    operations: {
      killSession: {
        impact: "destructive",
        returns: "text",
        description: "Ends the session as a logout does, and discards its queue.",
        async run({ name, summary }) {
          await ((await summary()) === undefined ? queues.discard({ name, incarnation: "" }) : sessions.kill({ name }));
          return `${name} killed`;
        },
      },
      clearCallbackQueue: {
        impact: "destructive",
        returns: "integer",
        description: "Discards the queued messages. Returns their number.",
        run: ({ name }) => queues.clear(mailboxOf(name)),
      },
    },
    queues: {
      callbackQueueEntries: { description: "The queued messages, in the order of delivery.", browse },
      cbQueueEntries: { description: "Another name for `callbackQueueEntries`.", browse },
    },
    notifications: notificationsOf("session"),
  };
}
