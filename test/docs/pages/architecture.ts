import { notRun, type Plan } from "../plan.ts";

export default {
  "clients ─": notRun("it is a diagram"),
} satisfies Plan;
