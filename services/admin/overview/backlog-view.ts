import { Backlog, type Paused } from "../../../lib/generated/blastermq/internal/v1/backlog.js";
import type { MailboxSummary } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { BacklogView, ReasonKind, ReasonView } from "./views.ts";

/** The first that applies is a queue's reason. */
export const REASON_KINDS = [
  "paused",
  "offline",
  "failing",
  "held",
  "slow",
  "rateLimited",
  "flowing",
] as const satisfies readonly ReasonKind[];

export function backlogView(mailbox: MailboxSummary): BacklogView {
  const { session, entries, bytes, settings, delivered, backlog = Backlog.create() } = mailbox;
  const reason = reasonView(backlog);
  return {
    session: session?.name ?? "",
    entries,
    bytes,
    maxEntries: settings?.maxEntries ?? 0,
    maxBytes: settings?.maxBytes ?? 0,
    byPriority: backlog.byPriority,
    oldest: timeOrNull(backlog.oldestMs),
    linked: backlog.linked,
    inFlight: backlog.inFlight,
    delivered,
    reason,
    explanation: explain(reason),
  };
}

/** The contracts between the services use 0 for a time that is not known. */
export function timeOrNull(timeMs: number | undefined): string | null {
  return timeMs ? new Date(timeMs).toISOString() : null;
}

function reasonView({ reason }: Backlog): ReasonView {
  switch (reason?.$case) {
    case "paused":
      return pauseView(reason.value);
    case "offline":
      return { kind: "offline", since: timeOrNull(reason.value.sinceMs) };
    case "failing": {
      const { retryAtMs, ...failures } = reason.value;
      return { kind: "failing", ...failures, retryAt: timeOrNull(retryAtMs) };
    }
    case "held":
      return { kind: "held", ...reason.value };
    case "slow":
      return { kind: "slow", ...reason.value };
    case "rateLimited":
      return { kind: "rateLimited", ...reason.value };
    case "flowing":
    case undefined:
      return { kind: "flowing" };
  }
}

function pauseView({ by, opensAtMs }: Paused): ReasonView {
  const name = typeof by?.value === "string" ? by.value : "";
  return { kind: "paused", by: by?.$case ?? "client", name, until: timeOrNull(opensAtMs) };
}

function explain(reason: ReasonView): string {
  switch (reason.kind) {
    case "paused":
      return {
        operator: `An operator has paused ${reason.name}.`,
        job: `The job ${reason.name} has closed its delivery window.`,
        client: "The session itself is set to paused.",
        standby: "The broker is in standby.",
      }[reason.by];
    case "offline":
      return "No client is connected.";
    case "failing": {
      const failed = `${count(reason.messages, "message")} failed, in up to ${count(reason.attempts, "attempt")}`;
      return reason.lastError === "" ? `${failed}.` : `${failed}: ${reason.lastError}`;
    }
    case "held": {
      const statuses = reason.statuses.map(({ topic, content }) => `${topic} is ${JSON.stringify(content)}`);
      const condition = statuses.length === 0 ? "" : ` while ${statuses.join(" and ")}`;
      return `The ${reason.rules.join(" and ")} rules hold ${count(reason.entries, "message")}${condition}.`;
    }
    case "slow":
      return "The client has yet to acknowledge what it was sent.";
    case "rateLimited":
      return `Delivery is limited to ${describeRate(reason)}.`;
    case "flowing":
      return "Nothing is holding it up.";
  }
}

/** Empty if there is no cap. */
export function describeRate(caps: { messagesPerSecond: number; bytesPerSecond: number }): string {
  const { messagesPerSecond: messages, bytesPerSecond: bytes } = caps;
  return [messages && `${messages} messages/s`, bytes && `${bytes} bytes/s`].filter(Boolean).join(", ");
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}
