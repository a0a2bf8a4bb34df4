import type { ConnectionState, Plan, Rules, Situation } from "./plan.ts";
import { checkStatusTopic } from "./status-topic.ts";
import type { Written } from "./written.ts";

/** When a rule applies: while a topic has a status, or while the connection is in a state. */
export type Condition = { readonly topic: string; readonly status: string } | { readonly connection: ConnectionState };

export interface Case {
  readonly condition: Condition;
  readonly plan: Plan;
}

export const MAX_STATUS_LENGTH = 256;

const CONNECTION_STATES: readonly ConnectionState[] = ["alive", "polling", "dead"];

export function readCondition(rule: Written, fields: Record<"topic" | "status" | "connection", Written>): Condition {
  const [topic, status] = [fields.topic.optionalText(), fields.status.optionalText()];
  const state = fields.connection.optionalText()?.toLowerCase();
  if (state !== undefined && topic === undefined && status === undefined) {
    const connection = CONNECTION_STATES.find((known) => known === state);
    return connection ? { connection } : fields.connection.refuse(`must be alive, polling or dead, not "${state}"`);
  }
  if (state !== undefined || topic === undefined || status === undefined) {
    return rule.refuse("needs either a topic with its status, or a connection state");
  }
  if (status.length > MAX_STATUS_LENGTH) fields.status.refuse(`is longer than ${MAX_STATUS_LENGTH} characters`);
  checkStatusTopic(fields.topic.holding(topic));
  return { topic, status };
}

/** Picks one plan. The connection's state outranks the statuses, of which the newest counts. */
export class Cases implements Rules {
  readonly statusTopics: readonly string[];
  readonly #cases: readonly Case[];
  readonly #otherwise: Plan;
  readonly #beforeAnyStatus: Plan;

  constructor(cases: readonly Case[], otherwise: Plan, defaultStatus: string | undefined) {
    this.statusTopics = [...new Set(cases.flatMap(({ condition }) => ("topic" in condition ? condition.topic : [])))];
    this.#cases = cases;
    this.#otherwise = otherwise;
    this.#beforeAnyStatus = this.#find((when) => "status" in when && when.status === defaultStatus) ?? otherwise;
  }

  plan(situation: Situation): Plan {
    const byConnection = this.#find((when) => "connection" in when && when.connection === situation.connection);
    if (byConnection !== undefined) return byConnection;
    const plan = this.#byStatus(situation);
    // The status may be better by the time that the other end is back, so nothing is destroyed on its account.
    return situation.connection === "alive" ? plan : { ...plan, actions: undefined };
  }

  #byStatus({ statuses: [newest] }: Situation): Plan {
    if (newest === undefined) return this.#beforeAnyStatus;
    const { topic, content } = newest;
    return this.#find((when) => "topic" in when && when.topic === topic && when.status === content) ?? this.#otherwise;
  }

  #find(holds: (condition: Condition) => boolean): Plan | undefined {
    return this.#cases.find(({ condition }) => holds(condition))?.plan;
  }
}
