import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  // Node 20 cannot parse `await using`.
  oxc: { target: "node20" },
  test: {
    include: ["{lib,services,test}/**/*.test.ts"],
    globalSetup: ["test/support/infrastructure-setup.ts"],
    // Tests mostly wait for servers, so two cores are worth three workers.
    maxWorkers: Math.ceil(1.5 * availableParallelism()),
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
