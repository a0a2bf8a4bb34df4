import type { Backlog, Paused } from "../../../lib/generated/blastermq/internal/v1/backlog.js";
import type { MailboxSummary } from "../../../lib/generated/blastermq/internal/v1/dispatch.js";
import type { Control } from "../control/control.ts";
import { heldPriorities } from "../control/course.ts";
import type { Mailbox } from "../mailboxes/mailbox.ts";

export type Reason = NonNullable<Backlog["reason"]>;

/** A client that has credit left is slow all the same if it settles nothing for this long. */
const SLOW_AFTER_MS = 5_000;

/** Why a mailbox's messages are waiting. It is cheap enough to ask of all mailboxes. */
export function reasonFor(mailbox: Mailbox, nowMs: number): Reason["$case"] {
  const { outflow, attempts, course, queue } = mailbox;
  if (mailbox.isPaused) return "paused";
  if (outflow === undefined) return "offline";
  const { entries } = queue.counts;
  if (entries === 0) return "flowing";
  if (attempts.hasFailures) return "failing";
  const held = heldEntriesOf(mailbox);
  const sendable = entries - held - outflow.inFlight;
  if (held > 0 && held >= sendable) return "held";
  if (sendable > 0 && outflow.isOutOfCredit) return "slow";
  if (sendable > 0 && course.limiter !== undefined) return "rateLimited";
  return outflow.inFlight > 0 && nowMs - outflow.progressMs >= SLOW_AFTER_MS ? "slow" : "flowing";
}

export function summarize(mailbox: Mailbox, control: Control, nowMs: number): MailboxSummary {
  const { session, settings, delivered, course, census, outflow } = mailbox;
  const { entries, bytes } = mailbox.queue.counts;
  const { messagesPerSecond = 0, bytesPerSecond = 0 } = course.plan;
  const backlog = {
    byPriority: [...census.byPriority],
    oldestMs: census.oldestMs ?? 0,
    linked: outflow !== undefined,
    inFlight: outflow?.inFlight ?? 0,
    reason: explain(mailbox, control, nowMs),
  };
  const limits = { stoppedBy: course.stoppedBy, heldPriorities: heldPriorities(course) };
  return { session, settings, entries, bytes, delivered, ...limits, messagesPerSecond, bytesPerSecond, backlog };
}

function explain(mailbox: Mailbox, control: Control, nowMs: number): Reason {
  const { course } = mailbox;
  const $case = reasonFor(mailbox, nowMs);
  switch ($case) {
    case "paused":
      return { $case, value: (course.stoppedBy !== "" && control.explainStop(mailbox.session.name)) || BY_CLIENT };
    case "offline":
      return { $case, value: { sinceMs: mailbox.unlinkedAtMs } };
    case "failing":
      return { $case, value: mailbox.attempts.describeFailures(nowMs) };
    case "held": {
      const statuses = new Map(course.holds.flatMap(({ statuses }) => statuses.map((each) => [each.topic, each])));
      const priorities = heldPriorities(course).reverse();
      const rules = course.holds.map(({ rules }) => rules);
      return { $case, value: { rules, statuses: [...statuses.values()], priorities, entries: heldEntriesOf(mailbox) } };
    }
    case "slow":
      return { $case, value: { credit: mailbox.outflow?.credit ?? 0 } };
    case "rateLimited": {
      const { messagesPerSecond = 0, bytesPerSecond = 0 } = course.plan;
      return { $case, value: { messagesPerSecond, bytesPerSecond } };
    }
    case "flowing":
      return { $case, value: {} };
  }
}

const BY_CLIENT: Paused = { by: { $case: "client", value: true }, opensAtMs: 0 };

function heldEntriesOf({ course, census }: Mailbox): number {
  return heldPriorities(course).reduce((sum, priority) => sum + (census.byPriority[priority] as number), 0);
}
