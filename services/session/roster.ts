import { setImmediate as nextTurn } from "node:timers/promises";
import type {
  ListSessionsRequest,
  ListSessionsResponse,
  SessionSummary,
} from "../../lib/generated/blastermq/internal/v1/session.js";
import type { Clock } from "../../lib/service/service.ts";
import { checkUser, compareNames, userOf } from "../../lib/sessions/session-name.ts";
import { authoritative } from "./directory.ts";
import type { LiveStore } from "./live/live-store.ts";
import type { Records } from "./records.ts";
import { refOf, type Session } from "./session.ts";

const NAMES_PER_PAGE = 1000;

/** The character after the slash: a user's name and this come after all of that user's sessions. */
const PAST_SLASH = "0";

interface Page {
  readonly names: string[];
  readonly recorded: ReadonlyMap<string, () => Session>;
  readonly more: boolean;
}

/** Lists the sessions of the live store together with the durable ones that it lacks. Takes no lock, changes nothing. */
export class Roster {
  readonly #store: LiveStore;
  readonly #records: Records;
  readonly #clock: Clock;

  constructor(parts: { store: LiveStore; records: Records; clock: Clock }) {
    this.#store = parts.store;
    this.#records = parts.records;
    this.#clock = parts.clock;
  }

  async sessions({ user, after }: ListSessionsRequest): Promise<ListSessionsResponse> {
    checkUser(user);
    const { names, recorded, more } = await this.#page(user === "" ? "" : `${user}/`, after);
    const summaries = await Promise.all(names.map((name) => this.#summarize(name, recorded.get(name)?.())));
    const sessions = summaries.filter((summary) => summary !== undefined);
    // The caller goes on from the last session, so a page on which all have just ended would leave it stranded.
    if (more && sessions.length === 0) return this.sessions({ user, after: names.at(-1) ?? after });
    return { sessions, more };
  }

  async named(names: readonly string[]): Promise<SessionSummary[]> {
    const recorded = await this.#records.getAll(names);
    const summaries = await Promise.all(names.map((name) => this.#summarize(name, recorded.get(name))));
    return summaries.filter((summary) => summary !== undefined);
  }

  /** Each user who has a session, once. However many sessions a user has, at most a page of them is read. */
  async *users(): AsyncIterable<string> {
    for (let after: string | undefined = ""; after !== undefined; ) {
      const { names, more }: Page = await this.#page("", after);
      const users = [...new Set(names.map(userOf))];
      yield* users;
      after = more ? `${users.at(-1)}${PAST_SLASH}` : undefined;
      await nextTurn();
    }
  }

  async #page(prefix: string, after: string): Promise<Page> {
    const [records, following] = await Promise.all([
      this.#records.page(prefix, after),
      this.#store.namesAfter(compareNames(after, prefix) > 0 ? after : prefix, NAMES_PER_PAGE + 1),
    ]);
    const durable = [...records.sessions.keys()];
    const live = following.filter((name) => name.startsWith(prefix));
    const merged = [...new Set([...durable, ...live])].sort(compareNames);
    // Past the end of a page of records, the next page may have names that come first.
    const known = records.more ? merged.indexOf(durable.at(-1) ?? "") + 1 : merged.length;
    const names = merged.slice(0, Math.min(known, NAMES_PER_PAGE));
    return { names, recorded: records.sessions, more: records.more || names.length < merged.length };
  }

  async #summarize(name: string, recorded: Session | undefined): Promise<SessionSummary | undefined> {
    const live = await this.#store.get(name);
    const session = authoritative(recorded, live);
    if (session === undefined) return undefined;
    const { options, loginTimeMs, callback, maxSessions } = session;
    const linked = live?.held === true && (live.linkEndMs ?? 0) > this.#clock.now();
    return { session: refOf(session), options, loginTimeMs, linked, hasCallback: !callback?.none, maxSessions };
  }
}
