import { notRun, type Plan, runBy } from "../plan.ts";

export default {
  "docker build": notRun("it needs Docker; test/deploy/wiring.test.ts carries out the Dockerfile in folders"),
  "docker compose up": notRun("it needs Docker; test/deploy/wiring.test.ts runs the containers as processes"),
  "kind load": runBy("test/deploy/docs.test.ts"),
  "kubectl create secret": runBy("test/deploy/docs.test.ts"),
} satisfies Plan;
