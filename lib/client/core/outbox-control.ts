import { type ConnectionState, combine, type Plan, type Rules, SEND_ALL, type Status } from "../../dispatch/plan.ts";
import { type PriorityRules, readPriorityRules } from "../../dispatch/priority.ts";
import { type RateRules, readRateRules } from "../../dispatch/rate.ts";
import { RateLimiter } from "../../dispatch/rate-limiter.ts";
import { Written } from "../../dispatch/written.ts";

/** The same rules as the broker's dispatch plugins take, for what this client publishes. */
export interface OutboxRules {
  readonly priority?: PriorityRules;
  readonly rate?: RateRules;
}

export function readOutboxRules(given: OutboxRules | undefined): Rules[] {
  const { priority, rate } = new Written(given, "outbox.rules").fields(["priority", "rate"]);
  return [
    ...(priority.value === undefined ? [] : [readPriorityRules(priority)]),
    ...(rate.value === undefined ? [] : [readRateRules(rate)]),
  ];
}

/** Keeps the outbox's plan current. The application gives the status, which stands for that of the rules' first topic. */
export class OutboxControl {
  plan: Plan = SEND_ALL;
  /** The plan for when the client is online, whether it is or not. */
  onlinePlan: Plan = SEND_ALL;
  readonly limiter = new RateLimiter();
  #rules: readonly Rules[];
  #status: string | undefined;
  #online = false;

  constructor(rules: readonly Rules[]) {
    this.#rules = rules;
    this.#replan();
  }

  change({ rules = this.#rules, status = this.#status, online = this.#online }: OutboxChange): void {
    this.#rules = rules;
    this.#status = status;
    this.#online = online;
    this.#replan();
  }

  #replan(): void {
    this.onlinePlan = this.#planFor("alive");
    this.plan = this.#online ? this.onlinePlan : this.#planFor("polling");
    this.limiter.setRate(this.onlinePlan);
  }

  #planFor(connection: ConnectionState): Plan {
    const plans = this.#rules.map((rules) =>
      rules.plan({ session: "", connection, statuses: this.#statusesFor(rules) }),
    );
    return plans.reduce(combine, SEND_ALL);
  }

  #statusesFor({ statusTopics = [] }: Rules): Status[] {
    const content = this.#status;
    return content ? statusTopics.slice(0, 1).map((topic) => ({ topic, content })) : [];
  }
}

export interface OutboxChange {
  readonly rules?: readonly Rules[];
  readonly status?: string;
  readonly online?: boolean;
}
