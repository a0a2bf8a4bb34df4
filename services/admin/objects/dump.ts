import type { DescribeTopicsResponse, TopicSummary } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { SessionSummary } from "../../../lib/generated/blastermq/internal/v1/session.js";
import { absoluteName } from "../../../lib/sessions/session-name.ts";
import { escapeAttribute, escapeText } from "../../../lib/xml/escape.ts";
import { connectionStateOf } from "./session.ts";
import { stateOf } from "./topic.ts";

/** Programs search this text for `TOPIC' state='ALIVE'` and `<uniqueKey>TOPIC</uniqueKey>`, as in xmlBlaster's. */
export function dump(
  nodeId: string,
  { topics, softErased }: DescribeTopicsResponse,
  sessions: readonly SessionSummary[],
): string {
  return [
    `<xmlBlaster id='${escapeAttribute(nodeId)}'>`,
    ...topics.flatMap((topic) => topicLines(nodeId, topic.name, stateOf(topic), detailsOf(topic))),
    ...softErased.flatMap((name) => topicLines(nodeId, name, "SOFTERASED", [])),
    ...sessions.map((session) => sessionLine(nodeId, session)),
    "</xmlBlaster>",
  ].join("\n");
}

function topicLines(nodeId: string, name: string, state: string, details: readonly string[]): string[] {
  const id = escapeAttribute(`/node/${nodeId}/topic/${name}`);
  return [
    ` <TopicHandler id='${id}' state='${state}'>`,
    `  <uniqueKey>${escapeText(name)}</uniqueKey>`,
    ...details,
    " </TopicHandler>",
  ];
}

function detailsOf(topic: TopicSummary): string[] {
  return [
    `  <history entries='${topic.historyEntries}' bytes='${topic.historyBytes}'/>`,
    ...topic.subscribers.map((session) => `  <subscriber>${escapeText(session)}</subscriber>`),
  ];
}

function sessionLine(nodeId: string, summary: SessionSummary): string {
  const id = escapeAttribute(absoluteName(nodeId, summary.session?.name ?? ""));
  const durable = summary.options?.durable === true;
  return ` <SessionInfo id='${id}' connectionState='${connectionStateOf(summary)}' persistent='${durable}'/>`;
}
