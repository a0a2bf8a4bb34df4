import { notRun, type Plan } from "../plan.ts";

export default {
  "--json figures.json": notRun("the benchmark takes minutes; test/bench/workloads.test.ts tests its parts"),
  "--cpu-prof": notRun("it runs the benchmark"),
} satisfies Plan;
