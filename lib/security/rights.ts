import { BrokerError } from "../errors/broker-error.ts";
import type { Rights, Rule } from "../generated/blastermq/internal/v1/session.js";
import type { Selector } from "../generated/blastermq/v1/broker.js";
import type { Message } from "../generated/blastermq/v1/message.js";
import { DEAD_MESSAGE_TOPIC } from "../messages/system-topics.ts";
import { type Choice, covers, mayOverlap } from "./topic-forms.ts";

export const VERBS = ["connect", "disconnect", "publish", "subscribe", "unSubscribe", "get", "erase"] as const;

export type Verb = (typeof VERBS)[number];

export type Target = { readonly message: Message } | { readonly selector: Selector };

/** What everyone has on a broker that checks no passwords. */
export const ALL_RIGHTS: Rights = { deny: true, rules: [], administrator: true };

const DEAD_MESSAGES = `exact:${DEAD_MESSAGE_TOPIC}`;

/** Without a target, it asks whether the verb is allowed on anything at all. */
export function assertAllowed({ deny, rules }: Rights, verb: Verb, target?: Target): void {
  if (deny && rules.length === 0) return;
  const rule = rules.find((candidate) => candidate.verb === verb);
  if (rule === undefined || rule.topics.length === 0) {
    if (deny === (rule === undefined)) return;
    throw notAuthorized(`the user may not ${verb}`);
  }
  const choice = target && choiceOf(target);
  if (choice === undefined) return;
  if (revealsDeadLetters(choice, rule, deny)) {
    throw notAuthorized(`${DEAD_MESSAGE_TOPIC} carries messages of all topics, and the user may ${verb} only some`);
  }
  const { topics } = rule;
  if (deny ? !topics.some((form) => mayOverlap(form, choice)) : topics.some((form) => covers(form, choice))) return;
  throw notAuthorized(
    choice.$case === "topic"
      ? `the user may not ${verb} the topic ${choice.value}`
      : `the user may ${verb} only some topics, and the ${choice.$case} query ${choice.value} could select others`,
  );
}

export function assertAdministrator({ administrator }: Rights): void {
  if (!administrator) throw notAuthorized("only an administrator may do this; see the setting adminUsers");
}

function choiceOf(target: Target): Choice | undefined {
  return "message" in target ? { $case: "topic", value: target.message.topic } : target.selector.by;
}

/** A rule that limits reading to some topics lets the dead letters through only if it allows them by name. */
function revealsDeadLetters(choice: Choice, { verb, topics }: Rule, deny: boolean): boolean {
  if (verb !== "subscribe" && verb !== "get") return false;
  if (choice.$case !== "topic" && choice.$case !== "wildcard") return false;
  return mayOverlap(DEAD_MESSAGES, choice) && (deny || !topics.includes(DEAD_MESSAGES));
}

function notAuthorized(message: string): BrokerError {
  return new BrokerError("user.security.authorization.notAuthorized", message);
}
