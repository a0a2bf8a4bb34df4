import { type MailboxSummary, ObjectKind } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionSummary } from "../../../lib/generated/blastermq/internal/v1/session.js";
import type { Declaration } from "../../../lib/management/declaration.ts";
import { canonicalName, checkUser, numberOf } from "../../../lib/sessions/session-name.ts";
import { isWaiting } from "../facts.ts";
import { mailboxOf } from "../queues.ts";
import { type Context, secondsSince } from "./context.ts";

interface User {
  readonly name: string;
  sessions(): Promise<readonly SessionSummary[]>;
  readonly mailboxes: readonly MailboxSummary[];
}

export function declareUser(context: Context): Declaration<User> {
  const { directory, facts, queues, sessions, clock, settings } = context;
  const firstLoginMs = async (user: User): Promise<number> =>
    (await user.sessions()).reduce((first, { loginTimeMs }) => Math.min(first, loginTimeMs), clock.now());

  return {
    description: "A user who has a session, or for whom messages are waiting.",
    page: (request) =>
      directory.page(ObjectKind.USER, request, (listed) => {
        const lookup = facts.lookup(listed.flatMap(({ mailboxes }) => sessionNames(mailboxes)));
        return ({ id, mailboxes }) => ({
          name: id,
          sessions: async () =>
            (await Promise.all(sessionNames(mailboxes).map(lookup))).flatMap((found) => found ?? []),
          mailboxes,
        });
      }),
    async find(name) {
      checkUser(name);
      const [sessions, mailboxes] = await Promise.all([facts.sessions(name), facts.mailboxes(name)]);
      const exists = sessions.length > 0 || mailboxes.some(({ session }) => isWaiting(session));
      return exists ? { name, sessions: async () => sessions, mailboxes } : undefined;
    },
    attributes: {
      numSessions: {
        type: "integer",
        description: "The number of sessions.",
        read: async (user) => (await user.sessions()).length,
      },
      sessionList: {
        type: "text",
        description: "The sessions' numbers, with commas between.",
        read: async (user) =>
          (await user.sessions())
            .map(({ session }) => numberOf(session?.name ?? ""))
            .sort((one, other) => one - other)
            .join(),
      },
      maxSessions: {
        type: "integer",
        minValue: 1,
        maxValue: 2 ** 31 - 1,
        log: true,
        description: "The most sessions that the user may have. Lowering it ends none.",
        read: async (user) => (await user.sessions())[0]?.maxSessions ?? settings.maxSessions,
        write: ({ name }, maxSessions) => sessions.limitSessions({ user: name, maxSessions }),
      },
      creationDate: {
        type: "time",
        description: "When the oldest session logged in. Without a session, now.",
        read: async (user) => new Date(await firstLoginMs(user)),
      },
      uptime: {
        type: "integer",
        units: "seconds",
        description: "The time since `creationDate`.",
        read: async (user) => secondsSince(await firstLoginMs(user), clock),
      },
      numUpdate: {
        type: "integer",
        description: "The sum of the sessions' `numUpdate`.",
        read: (user) => user.mailboxes.reduce((sum, { delivered }) => sum + delivered, 0),
      },
      subjectQueueNumMsgs: {
        type: "integer",
        description: "Messages that wait until a session of the user can take them.",
        read: (user) => subjectQueueOf(user)?.entries ?? 0,
      },
      subjectQueueMaxMsgs: {
        type: "integer",
        description: "The most that may wait.",
        read: async (user) =>
          subjectQueueOf(user)?.settings?.maxEntries ||
          (await user.sessions()).toSorted(byLogin).at(-1)?.options?.subjectQueue?.maxEntries ||
          settings.queueMaxEntries,
      },
    },
    operations: {
      killClient: {
        impact: "destructive",
        returns: "text",
        description: "Ends all the user's sessions, and discards all that is queued or waiting for them.",
        async run({ name, sessions: open }) {
          if ((await open()).length > 0) await sessions.kill({ name });
          for (const { session } of await facts.mailboxes(name)) {
            if (session !== undefined && isWaiting(session)) await queues.discard(session);
          }
          return `${name} killed`;
        },
      },
    },
    queues: {
      subjectQueueEntries: {
        description: "The messages in the subject queue.",
        browse: (user, query) => queues.browse(mailboxOf(subjectQueueName(user)), query),
      },
    },
  };
}

function sessionNames(mailboxes: readonly MailboxSummary[]): string[] {
  return mailboxes.flatMap(({ session }) => (session === undefined || isWaiting(session) ? [] : session.name));
}

function subjectQueueName({ name }: User): string {
  return canonicalName({ user: name, number: 0 });
}

function subjectQueueOf(user: User): MailboxSummary | undefined {
  return user.mailboxes.find(({ session }) => session?.name === subjectQueueName(user));
}

function byLogin(one: SessionSummary, other: SessionSummary): number {
  return one.loginTimeMs - other.loginTimeMs;
}
