// Brings the checkout up to date: dependencies, lib/generated and dist. Silent and quick when there is nothing to do.
import { parseArgs } from "node:util";
import { exclusively } from "./checkout.js";
import { dependenciesInstalled, installDependencies } from "./dependencies.js";
import { isCurrent, remake } from "./target.js";
import { bench, dist, generated, soak } from "./targets.js";

const { values: options } = parseArgs({
  options: {
    // Install the development dependencies even if nothing needs building.
    dev: { type: "boolean" },
    // Compile the benchmark too.
    bench: { type: "boolean" },
    // Compile the fault harness too.
    soak: { type: "boolean" },
  },
});

const targets = [generated, dist, options.bench && bench, options.soak && soak].filter(Boolean);

function update() {
  if (!dependenciesInstalled({ dev: true })) installDependencies();
  for (const target of targets) {
    if (!isCurrent(target)) remake(target);
  }
}

try {
  if (!dependenciesInstalled(options) || !targets.every(isCurrent)) exclusively(update);
} catch (error) {
  console.error(`The build failed: ${error.message}`);
  process.exitCode = 1;
}
