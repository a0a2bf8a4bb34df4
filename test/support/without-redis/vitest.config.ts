import { defineConfig } from "vitest/config";

/** A test run on a machine that lacks Redis and cannot install it. */
export default defineConfig({
  test: { include: ["suites.ts"], cache: false, provide: { docker: false, missingSoftware: ["redis-server"] } },
});
