import type {
  DescribeTopicsResponse,
  MailboxSummary,
  ReadCountersResponse,
  Subscription,
  TopicSummary,
} from "../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionRef, SessionSummary } from "../../lib/generated/blastermq/internal/v1/session.js";
import type { SessionPort } from "../../lib/service/service.ts";
import { compareNames, userOf } from "../../lib/sessions/session-name.ts";
import { ALL_SHARDS, shardOfSession, shardOfTopic, shardOfUser } from "../../lib/shards/shard.ts";
import type { ShardRouter } from "../../lib/shards/shard-router.ts";

/** Keeps a survey of all sessions from crowding out the clients' own calls. */
const CALLS_AT_ONCE = 4;
const NAMES_A_CALL = 1_000;

/** Gives a session's summary, unless it has ended or has yet to log in. */
export type SessionLookup = (name: string) => Promise<SessionSummary | undefined>;

/** Asks the session service and dispatch how things stand. Nothing is remembered, so all admin replicas agree. */
export class Facts {
  readonly #sessions: SessionPort;
  readonly #router: ShardRouter;

  constructor(sessions: SessionPort, router: ShardRouter) {
    this.#sessions = sessions;
    this.#router = router;
  }

  /** Of one user, or of all. */
  async sessions(user = ""): Promise<SessionSummary[]> {
    const all: SessionSummary[] = [];
    for (let after = ""; ; ) {
      const { sessions, more } = await this.#sessions.listSessions({ user, after });
      all.push(...sessions);
      if (!more) return all;
      after = all.at(-1)?.session?.name ?? "";
    }
  }

  /** Asks about all these sessions at once, but only when the first is wanted. */
  lookup(names: readonly string[]): SessionLookup {
    let found: Promise<Map<string | undefined, SessionSummary>> | undefined;
    const findAll = async (): NonNullable<typeof found> => {
      const all: SessionSummary[] = [];
      for (let start = 0; start < names.length; start += NAMES_A_CALL) {
        all.push(...(await this.#sessions.findSessions({ names: names.slice(start, start + NAMES_A_CALL) })).sessions);
      }
      return new Map(all.map((summary) => [summary.session?.name, summary]));
    };
    return async (name) => {
      found ??= findAll();
      return (await found).get(name);
    };
  }

  async mailboxes(user: string): Promise<MailboxSummary[]> {
    const { mailboxes } = await this.#router.call(shardOfUser(user), (dispatch) =>
      dispatch.describeMailboxes({ user }),
    );
    return mailboxes;
  }

  async mailbox(session: string): Promise<MailboxSummary | undefined> {
    const { mailboxes } = await this.#router.call(shardOfSession(session), (dispatch) =>
      dispatch.describeMailboxes({ user: userOf(session), session }),
    );
    return mailboxes[0];
  }

  /** The names of all sessions, and of the mailboxes in which messages wait for a session or a user. */
  async #addressees(): Promise<string[]> {
    const sessions = (await this.sessions()).map(({ session }) => session?.name ?? "");
    const mailboxes = await inTurns(ALL_SHARDS, async (shard) => {
      const listed = await this.#router.call(shard, (dispatch) => dispatch.listMailboxes({ shard, waiting: true }));
      return listed.sessions;
    });
    return sortedOnce([...sessions, ...mailboxes.map(({ name }) => name)]);
  }

  async users(): Promise<string[]> {
    return sortedOnce((await this.#addressees()).map(userOf));
  }

  subscriptions(sessions: readonly Pick<SessionSummary, "session">[]): Promise<Subscription[]> {
    return inTurns(sessions, async ({ session }) => {
      const shard = shardOfSession(session?.name ?? "");
      const listed = await this.#router.call(shard, (dispatch) => dispatch.listSubscriptions({ session, id: "" }));
      return listed.subscriptions;
    });
  }

  async subscription(name: string, id: string): Promise<Subscription | undefined> {
    const { session } = (await this.mailbox(name)) ?? {};
    if (session === undefined) return undefined;
    const listed = await this.#router.call(shardOfSession(name), (dispatch) =>
      dispatch.listSubscriptions({ session, id }),
    );
    return listed.subscriptions[0];
  }

  async topic(name: string): Promise<TopicSummary | undefined> {
    const shard = shardOfTopic(name);
    const { topics } = await this.#router.call(shard, (dispatch) =>
      dispatch.describeTopics({ scope: { selector: { by: { $case: "topic", value: name } }, shards: [shard] } }),
    );
    return topics[0];
  }

  async topics(): Promise<TopicSummary[]> {
    return (await this.surveyTopics({ withSoftErased: false })).topics;
  }

  /** A topic that has been created again since its erase is not among the soft-erased. */
  async surveyTopics({ withSoftErased }: { withSoftErased: boolean }): Promise<DescribeTopicsResponse> {
    const answers = await this.#router.callEach(ALL_SHARDS, (dispatch, shards) =>
      dispatch.describeTopics({ scope: { selector: undefined, shards }, withSoftErased }),
    );
    const topics = answers.flatMap(({ topics }) => topics).sort((one, other) => compareNames(one.name, other.name));
    const softErased = new Set(answers.flatMap(({ softErased }) => softErased));
    for (const { name } of topics) softErased.delete(name);
    return { topics, softErased: [...softErased].sort(compareNames) };
  }

  /** Summed over the dispatch replicas. */
  async count(counter: keyof ReadCountersResponse, session = ""): Promise<number> {
    // A replica is asked a second time if it takes over shards meanwhile, but must be counted once.
    const byReplica = new Map<string, number>();
    await this.#router.callEach(ALL_SHARDS, async (dispatch, [shard = 0]) => {
      const { id } = await this.#router.locate(shard);
      byReplica.set(id, (await dispatch.readCounters({ session }))[counter]);
    });
    return [...byReplica.values()].reduce((sum, count) => sum + count, 0);
  }
}

/** Whether a mailbox belongs to no session: it is a subject queue, or holds messages for a session yet to come. */
export function isWaiting(mailbox: SessionRef | undefined): boolean {
  return mailbox?.incarnation === "";
}

function sortedOnce(names: readonly string[]): string[] {
  return [...new Set(names)].sort(compareNames);
}

async function inTurns<Item, Result>(
  items: readonly Item[],
  ask: (item: Item) => Promise<Result[]>,
): Promise<Result[]> {
  const answers: Result[][] = [];
  for (let start = 0; start < items.length; start += CALLS_AT_ONCE) {
    answers.push(...(await Promise.all(items.slice(start, start + CALLS_AT_ONCE).map(ask))));
  }
  return answers.flat();
}
