import { notRun, type Plan } from "../plan.ts";

export default {
  "npm run bench:limits": notRun("it takes minutes; test/overload/overload.test.ts has the same loads, smaller"),
} satisfies Plan;
