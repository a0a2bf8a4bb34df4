import {
  actionOf,
  type ConnectionState,
  combine,
  type Plan,
  QUEUE_ALL,
  SEND_ALL,
  type Situation,
  type Status,
} from "../../../lib/dispatch/plan.ts";
import type { DispatchRules } from "../../../lib/dispatch/plugins.ts";
import { RateLimiter } from "../../../lib/dispatch/rate-limiter.ts";
import { statusTopicFor } from "../../../lib/dispatch/status-topic.ts";
import { messageOf } from "../../../lib/errors/broker-error.ts";
import { PRIORITIES } from "../../../lib/queue/entry.ts";
import type { Log } from "../../../lib/service/service.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";
import { type Course, FREE_COURSE, type Hold, heldPriorities } from "./course.ts";
import { Enforcer } from "./enforcer.ts";
import type { Notices } from "./notices.ts";
import type { Rulebook } from "./rulebook.ts";
import type { StatusBoard } from "./status-board.ts";

/** A client that has not been seen to leave gets this long to turn up, as it may only be following its queue. */
const BENEFIT_OF_DOUBT_MS = 3_000;

export interface GovernorParts {
  readonly rulebook: Rulebook;
  readonly board: StatusBoard;
  readonly notices: Notices;
  readonly log: Log;
  whatStops(session: string): string;
  watch(topic: string, governor: Governor, watching: boolean): void;
}

/** Sets one mailbox's course, whenever its rules, its switches, its statuses or its link change. */
export class Governor {
  readonly #mailbox: Mailbox;
  readonly #parts: GovernorParts;
  #rules: readonly [name: string, rules: DispatchRules][] = [];
  #statusTopics: readonly string[] = [];
  #connection: ConnectionState | "doubtful" = "doubtful";
  #doubt: NodeJS.Timeout | undefined;
  /** It outlasts a link, or reconnecting would be a way around it. */
  #limiter: RateLimiter | undefined;
  #enforcer: Enforcer | undefined;

  constructor(mailbox: Mailbox, parts: GovernorParts) {
    this.#mailbox = mailbox;
    this.#parts = parts;
    mailbox.on("reconfigured", () => this.reconfigure());
    mailbox.on("linked", () => this.#setConnection("alive"));
    mailbox.on("unlinked", (seen) => this.#setConnection(seen ? "polling" : "doubtful"));
    mailbox.once("stopped", () => {
      clearTimeout(this.#doubt);
      this.#watch([]);
    });
    this.reconfigure();
  }

  reconfigure(): void {
    const { settings, hasSession, isStopped } = this.#mailbox;
    if (isStopped) return;
    this.#rules = hasSession ? this.#parts.rulebook.rulesFor(settings.plugins) : [];
    this.#watch([...new Set(this.#rules.flatMap(([, { statusTopics = [] }]) => statusTopics))]);
    this.replan();
  }

  replan(): void {
    const mailbox = this.#mailbox;
    if (mailbox.isStopped) return;
    const stoppedBy = this.#parts.whatStops(mailbox.session.name);
    const { plan, holds } = this.#plan();
    const capped = (plan.messagesPerSecond ?? plan.bytesPerSecond) !== undefined;
    if (capped) this.#limiter ??= new RateLimiter();
    if (this.#connection === "alive") this.#limiter?.setRate(plan);
    const judges = this.#rules.map(([, rules]) => rules).filter(({ accepts }) => accepts !== undefined);
    const isFree = stoppedBy === "" && plan === SEND_ALL && judges.length === 0;
    const limiter = capped ? this.#limiter : undefined;
    mailbox.follow(isFree ? FREE_COURSE : { stoppedBy, plan, holds, limiter, judges });
    if (this.#rules.length === 0) return;
    this.#enforcer ??= new Enforcer(mailbox, this.#parts);
    this.#enforcer.wake();
    if (this.#connection !== "doubtful") return;
    this.#doubt ??= setTimeout(() => this.#setConnection("polling"), BENEFIT_OF_DOUBT_MS).unref();
  }

  /** The session has been given up, so the rules for a dead connection have their say before its queue is buried. */
  async giveUp(): Promise<void> {
    this.#connection = "dead";
    await this.#enforcer?.finish(this.#plan().plan);
  }

  #setConnection(connection: ConnectionState | "doubtful"): void {
    clearTimeout(this.#doubt);
    this.#doubt = undefined;
    this.#connection = connection;
    this.replan();
  }

  #plan(): Pick<Course, "plan" | "holds"> {
    const { session, settings } = this.#mailbox;
    const { maxMessagesPerSecond, maxBytesPerSecond } = settings;
    const own = {
      messagesPerSecond: maxMessagesPerSecond || undefined,
      bytesPerSecond: maxBytesPerSecond || undefined,
    };
    const first = maxMessagesPerSecond + maxBytesPerSecond > 0 ? own : SEND_ALL;
    const connection = this.#connection;
    if (this.#rules.length === 0 || connection === "doubtful") return { plan: first, holds: [] };
    const holds: Hold[] = [];
    const plans = this.#rules.map(([name, rules]) => {
      const statuses = this.#statuses(rules.statusTopics ?? []);
      const plan = this.#ask(rules, { session: session.name, connection, statuses });
      if (heldPriorities({ plan }).length > 0) {
        const own = statuses.map((status) => ({ ...status, topic: statusTopicFor(status.topic, session.name) }));
        holds.push({ rules: name, statuses: own });
      }
      return plan;
    });
    return { plan: plans.reduce(combine, first), holds };
  }

  #ask(rules: DispatchRules, situation: Situation): Plan {
    try {
      return checked(rules.plan(situation));
    } catch (error) {
      this.#parts.log.error(`${situation.session} is sent nothing, as its dispatch plugin fails: ${messageOf(error)}`);
      return QUEUE_ALL;
    }
  }

  #statuses(names: readonly string[]): Status[] {
    return names
      .flatMap((name) => {
        const status = this.#parts.board.get(statusTopicFor(name, this.#mailbox.session.name));
        return status === undefined ? [] : [{ ...status, topic: name }];
      })
      .sort((one, other) => other.id - one.id);
  }

  #watch(names: readonly string[]): void {
    for (const topic of this.#statusTopics) this.#parts.watch(topic, this, false);
    this.#statusTopics = names.map((name) => statusTopicFor(name, this.#mailbox.session.name));
    for (const topic of this.#statusTopics) this.#parts.watch(topic, this, true);
  }
}

/** A plugin need not be written in TypeScript. */
function checked(plan: Plan): Plan {
  for (const rate of [plan.messagesPerSecond, plan.bytesPerSecond]) {
    if (rate !== undefined && !(rate > 0)) throw new RangeError(`its plan has the rate ${rate}`);
  }
  for (const { fate } of PRIORITIES.map((priority) => actionOf(plan, priority))) {
    if (!["send", "queue", "destroy"].includes(fate)) throw new RangeError(`its plan has the fate ${fate}`);
  }
  return plan;
}
