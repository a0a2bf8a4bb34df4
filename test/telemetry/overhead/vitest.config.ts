import { defineConfig } from "vitest/config";
import suite from "../../../vitest.config.ts";

export default defineConfig({
  ...suite,
  test: { ...suite.test, include: ["test/telemetry/overhead/overhead.ts"], testTimeout: 1_800_000 },
});
