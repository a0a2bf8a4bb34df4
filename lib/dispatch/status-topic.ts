import type { Written } from "./written.ts";

const PLACEHOLDER = /\{(user|session)\}/;

/** Without text of its own beside the placeholder, every topic of the broker would be taken for a status. */
export function checkStatusTopic(topic: Written): void {
  const [before = "", placeholder, after = "", ...more] = String(topic.value).split(PLACEHOLDER);
  if (more.length > 0 || /[{}]/.test(before + after)) topic.refuse("may have one placeholder, {user} or {session}");
  if (placeholder !== undefined && before + after === "") topic.refuse("needs more than its placeholder");
}

/** The topic that a name in the rules stands for. */
export function statusTopicFor(name: string, session: string): string {
  return name.replace(PLACEHOLDER, (_, part) => (part === "user" ? session.replace(/\/[^/]*$/, "") : session));
}

/** Whether the name stands for this topic in any session. */
export function mayStandFor(name: string, topic: string): boolean {
  const [before = "", placeholder, after = ""] = name.split(PLACEHOLDER);
  if (placeholder === undefined) return topic === name;
  return topic.length > before.length + after.length && topic.startsWith(before) && topic.endsWith(after);
}
