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
    // These only end a hang. On a busy machine, restarting a cluster alone can take a minute.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
