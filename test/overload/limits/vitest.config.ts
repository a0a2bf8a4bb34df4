import { defineConfig } from "vitest/config";
import suite from "../../../vitest.config.ts";

export default defineConfig({
  ...suite,
  test: {
    ...suite.test,
    include: ["test/overload/limits/*.limit.ts"],
    maxWorkers: 1,
    testTimeout: 3_600_000,
    reporters: ["verbose"],
  },
});
