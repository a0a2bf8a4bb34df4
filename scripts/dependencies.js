import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, run } from "./checkout.js";

/** npm writes this list of what it installed last of all, so an interrupted first install leaves none. */
const INSTALLED = join(ROOT, "node_modules", ".package-lock.json");

/** These overrule NODE_ENV and the settings that an outer npm command, such as `install -g`, hands down. */
const NPM_FLAGS = [
  ...["--include=dev", "--include=optional", "--global=false", "--location=project", "--dry-run=false"],
  ...["--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund"],
];

/** Whether node_modules has what package-lock.json lists, counting development dependencies only if `dev`. */
export function dependenciesInstalled({ dev }) {
  if (!existsSync(INSTALLED)) return false;
  const installed = packagesIn(INSTALLED);
  return Object.entries(packagesIn(join(ROOT, "package-lock.json"))).every(([path, wanted]) => {
    const needed = path !== "" && !wanted.optional && (dev || !(wanted.dev || wanted.devOptional));
    return !needed || installed[path]?.version === wanted.version;
  });
}

export function installDependencies() {
  console.error("Installing dependencies...");
  run("npm", [...(existsSync(INSTALLED) ? ["install", "--no-save"] : ["ci"]), ...NPM_FLAGS]);
}

function packagesIn(lockFile) {
  return JSON.parse(readFileSync(lockFile, "utf8")).packages;
}
