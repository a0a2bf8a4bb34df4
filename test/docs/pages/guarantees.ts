import { notRun, type Plan } from "../plan.ts";

export default {
  "npm run soak": notRun("it takes most of an hour; test/faults/faults.test.ts has a short run"),
} satisfies Plan;
