import type { TopicSummary } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionSummary } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { absoluteName } from "../../../lib/sessions/session-name.ts";
import { escapeAttribute, escapeText } from "../../../lib/xml/escape.ts";
import { connectionStateOf } from "./session.ts";
import { stateOf } from "./topic.ts";

/** Programs search this text for `TOPIC' state='ALIVE'` and `<uniqueKey>TOPIC</uniqueKey>`, as in xmlBlaster's. */
export function dump(nodeId: string, topics: readonly TopicSummary[], sessions: readonly SessionSummary[]): string {
  return [
    `<xmlBlaster id='${escapeAttribute(nodeId)}'>`,
    ...topics.flatMap((topic) => topicLines(nodeId, topic)),
    ...sessions.map((session) => sessionLine(nodeId, session)),
    "</xmlBlaster>",
  ].join("\n");
}

function topicLines(nodeId: string, topic: TopicSummary): string[] {
  const id = escapeAttribute(`/node/${nodeId}/topic/${topic.name}`);
  return [
    ` <TopicHandler id='${id}' state='${stateOf(topic)}'>`,
    `  <uniqueKey>${escapeText(topic.name)}</uniqueKey>`,
    `  <history entries='${topic.historyEntries}' bytes='${topic.historyBytes}'/>`,
    ...topic.subscribers.map((session) => `  <subscriber>${escapeText(session)}</subscriber>`),
    " </TopicHandler>",
  ];
}

function sessionLine(nodeId: string, summary: SessionSummary): string {
  const id = escapeAttribute(absoluteName(nodeId, summary.session?.name ?? ""));
  const durable = summary.options?.durable === true;
  return ` <SessionInfo id='${id}' connectionState='${connectionStateOf(summary)}' persistent='${durable}'/>`;
}
