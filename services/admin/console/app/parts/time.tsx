import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { brokerNow } from "../state/broker.ts";
import { formatDuration, formatTime } from "./format.ts";

const TICK_MS = 5_000;

interface Props {
  time: string | null | undefined;
  /** Leaves out "ago", for under a heading that says so. */
  bare?: boolean;
  /** It has yet to come, whatever small difference there is between the clocks. */
  ahead?: boolean;
}

/** How far a time is from now, with the time itself on hover. */
export function RelativeTime({ time, bare, ahead }: Props): VNode {
  const [, redraw] = useState({});
  useEffect(() => {
    const ticking = setInterval(() => redraw({}), TICK_MS);
    return () => clearInterval(ticking);
  }, []);
  if (!time) return <span class="muted">–</span>;
  const distance = formatDuration((brokerNow() - Date.parse(time)) * (ahead ? -1 : 1));
  const past = bare ? distance : `${distance} ago`;
  return (
    <time dateTime={time} title={formatTime(time)}>
      {ahead ? `in ${distance}` : past}
    </time>
  );
}
