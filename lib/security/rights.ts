import { hasCode, notAuthorized } from "../errors/broker-error.ts";
import type { Rights } from "../generated/blastermq/internal/v1/session.js";
import type { Selector } from "../generated/blastermq/v1/broker.js";
import type { Message } from "../generated/blastermq/v1/message.js";
import { DEAD_MESSAGE_TOPIC } from "../messages/system-topics.ts";
import { compileQuery, type TopicKey } from "../selectors/topic-query.ts";
import { type Choice, covers, mayOverlap } from "./topic-forms.ts";

export const VERBS = ["connect", "disconnect", "publish", "subscribe", "unSubscribe", "get", "erase"] as const;

export type Verb = (typeof VERBS)[number];

export type Target = { readonly message: Message } | { readonly selector: Selector };

/** What everyone has on a broker that checks no passwords. */
export const ALL_RIGHTS: Rights = { deny: true, rules: [], administrator: true };

const DEAD_MESSAGES = `exact:${DEAD_MESSAGE_TOPIC}`;

const DEAD_MESSAGE_KEY: TopicKey = {
  name: DEAD_MESSAGE_TOPIC,
  contentType: "",
  contentTypeExtension: "",
  domain: "",
  metadata: "",
  unsearchable: false,
};

const EVERY_TOPIC: readonly string[] = ["//key", "/xmlBlaster/key"];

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
  const { topics } = rule;
  if (deny ? topics.some((form) => mayOverlap(form, choice)) : !topics.some((form) => covers(form, choice))) {
    throw notAuthorized(
      choice.$case === "topic"
        ? `the user may not ${verb} the topic ${choice.value}`
        : `the user may ${verb} only some topics, and the ${choice.$case} query ${choice.value} could select others`,
    );
  }
  if (verb === "subscribe" && (deny || !topics.includes(DEAD_MESSAGES)) && revealsDeadLetters(choice)) {
    throw notAuthorized(
      `this would select ${DEAD_MESSAGE_TOPIC}, which carries messages of all topics; the user may read only some`,
    );
  }
}

export function allows(rights: Rights, verb: Verb, target?: Target): boolean {
  try {
    assertAllowed(rights, verb, target);
    return true;
  } catch (error) {
    if (hasCode(error, "user.security.authorization.notAuthorized")) return false;
    throw error;
  }
}

/** Whether they allow the same, for however long. */
export function allowTheSame(one: Rights, other: Rights): boolean {
  const gist = ({ deny, rules, administrator }: Rights): string =>
    JSON.stringify([deny, administrator, rules.map(({ verb, topics }) => [verb, topics])]);
  return gist(one) === gist(other);
}

export function assertAdministrator({ administrator }: Rights): void {
  if (!administrator) throw notAuthorized("only an administrator may do this; see the setting adminUsers");
}

function choiceOf(target: Target): Choice | undefined {
  return "message" in target ? { $case: "topic", value: target.message.topic } : target.selector.by;
}

/** Whether it may select the dead letters' topic although it leaves out others, whose messages can end up there. */
function revealsDeadLetters(choice: Choice): boolean {
  if (choice.$case === "xpath") {
    if (EVERY_TOPIC.includes(choice.value.trim())) return false;
    // That topic takes the content type of the first dead letter.
    if (choice.value.includes("contentMime")) return true;
  }
  return compileQuery({ by: choice })(DEAD_MESSAGE_KEY);
}
