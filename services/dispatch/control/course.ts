import { actionOf, type Plan, SEND_ALL, type Status } from "../../../lib/dispatch/plan.ts";
import type { DispatchRules } from "../../../lib/dispatch/plugins.ts";
import type { RateLimiter } from "../../../lib/dispatch/rate-limiter.ts";
import { PRIORITIES } from "../../../lib/queue/entry.ts";

/** Rules whose plan does not send everything, by their name, and the statuses that they went by. */
export interface Hold {
  readonly rules: string;
  readonly statuses: readonly Status[];
}

/** How one mailbox is to be drained for now. It is replaced, never changed. */
export interface Course {
  /** The pause or the window that stops delivery. Empty if none does. */
  readonly stoppedBy: string;
  readonly plan: Plan;
  readonly holds: readonly Hold[];
  /** Absent if there is no cap. */
  readonly limiter: RateLimiter | undefined;
  /** Those of its rules that want to see each message. */
  readonly judges: readonly DispatchRules[];
}

export const FREE_COURSE: Course = { stoppedBy: "", plan: SEND_ALL, holds: [], limiter: undefined, judges: [] };

export function heldPriorities({ plan }: Pick<Course, "plan">): number[] {
  if (plan.actions === undefined) return [];
  return PRIORITIES.filter((priority) => actionOf(plan, priority).fate !== "send");
}
