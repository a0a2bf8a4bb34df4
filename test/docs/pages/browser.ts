import { type Plan, runBy } from "../plan.ts";

export default {
  "document.body.append": runBy("test/browser/examples.ts"),
  "serve.js": runBy("test/browser/examples.ts"),
  "cart.commit": runBy("test/browser/examples.ts"),
} satisfies Plan;
