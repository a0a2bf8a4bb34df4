import { notRun, type Plan, runBy } from "../plan.ts";

const ADVICE = runBy("test/deploy/docs.test.ts");

export default {
  "helm upgrade": notRun("it needs a later image; test/deploy/kubernetes.test.ts upgrades each example"),
  "attributes/runlevel": ADVICE,
  "operations/killSession": ADVICE,
  "dead-letters resend": ADVICE,
  pg_prepared_xacts: ADVICE,
  wait_event_type: ADVICE,
  "schedule list": ADVICE,
} satisfies Plan;
