import type { VNode } from "preact";
import type { BacklogView, ReasonKind, ReasonView } from "../../../../overview/views.ts";
import { asSentence } from "../../parts/format.ts";
import { Badge, type Tone } from "../../parts/layout.tsx";
import { RelativeTime } from "../../parts/time.tsx";

export const REASONS: Record<ReasonKind, { readonly title: string; readonly tone: Tone }> = {
  paused: { title: "Paused", tone: "warn" },
  offline: { title: "Offline", tone: "neutral" },
  failing: { title: "Failing", tone: "bad" },
  held: { title: "Held", tone: "info" },
  slow: { title: "Slow", tone: "warn" },
  rateLimited: { title: "Rate-limited", tone: "info" },
  flowing: { title: "Flowing", tone: "good" },
};

export function Reason({ reason, explanation }: Pick<BacklogView, "reason" | "explanation">): VNode {
  const { title, tone } = REASONS[reason.kind];
  return (
    <div class="reason">
      <Badge tone={tone}>{title}</Badge>
      <p>
        {asSentence(explanation)} <When reason={reason} />
      </p>
    </div>
  );
}

function When({ reason }: { reason: ReasonView }): VNode | null {
  const [words, time] =
    (reason.kind === "offline" && ["Last seen", reason.since]) ||
    (reason.kind === "paused" && ["Opens", reason.until]) ||
    (reason.kind === "failing" && ["Next attempt", reason.retryAt]) ||
    [];
  if (!time) return null;
  return (
    <span class="muted">
      {words} <RelativeTime time={time} ahead={reason.kind !== "offline"} />.
    </span>
  );
}
