import type { VNode } from "preact";
import type { Feed } from "../state/feed.ts";
import { Badge } from "./layout.tsx";

const STATES = {
  connecting: ["neutral", "Connecting"],
  live: ["good", "Live"],
  interrupted: ["warn", "Reconnecting"],
  paused: ["neutral", "Stopped"],
} as const;

export function FeedState({ feed }: { feed: Feed<unknown> }): VNode {
  const [tone, title] = STATES[feed.state];
  return (
    <span role="status">
      <Badge tone={tone}>{title}</Badge>
    </span>
  );
}
