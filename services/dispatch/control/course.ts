import { actionOf, type Plan, SEND_ALL } from "../../../lib/dispatch/plan.ts";
import type { DispatchRules } from "../../../lib/dispatch/plugins.ts";
import type { RateLimiter } from "../../../lib/dispatch/rate-limiter.ts";
import { PRIORITIES } from "../../../lib/queue/entry.ts";

/** How one mailbox is to be drained for now. It is replaced, never changed. */
export interface Course {
  /** The pause or the window that stops delivery. Empty if none does. */
  readonly stoppedBy: string;
  readonly plan: Plan;
  /** Absent if there is no cap. */
  readonly limiter: RateLimiter | undefined;
  /** Those of its rules that want to see each message. */
  readonly judges: readonly DispatchRules[];
}

export const FREE_COURSE: Course = { stoppedBy: "", plan: SEND_ALL, limiter: undefined, judges: [] };

export function heldPriorities({ plan }: Course): number[] {
  if (plan.actions === undefined) return [];
  return PRIORITIES.filter((priority) => actionOf(plan, priority).fate !== "send");
}
