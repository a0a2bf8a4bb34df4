import { spawnTethered } from "../../lib/local/tether.ts";
import { collector } from "../support/collector.ts";

/** A signal reaches all of a pipeline. The variables that a command sets pass to the next through a file. */
const SCRIPT = `
trap 'trap "" TERM; kill 0; wait' TERM
set -aeu -o pipefail
export -p >".given.$$"
if [ -e .variables ]; then source .variables; fi
{ eval "$1"; export -p | { grep -vxFf ".given.$$" || true; } >".variables.$$"; mv ".variables.$$" .variables; } &
wait $!
`;

/** Starts one command line in bash. */
export function startShell(line: string, cwd: string, env: NodeJS.ProcessEnv) {
  const { child, ended, stop } = spawnTethered("bash", ["-c", SCRIPT, "bash", line], { cwd, env });
  const [stdout, both] = [collector<string>(), collector<string>()];
  child.stdout.setEncoding("utf8").on("data", stdout.add).on("data", both.add);
  child.stderr.setEncoding("utf8").on("data", both.add);
  const failure = (ending: string) =>
    new Error(`${line}\nended with ${ending} after printing:\n${both.items.join("")}`);

  return {
    stop,
    /** Its standard output so far, once either that or its standard error has this text. */
    async printed(text: string): Promise<string> {
      const seen = both.until((chunks) => chunks.join("").includes(text));
      await Promise.race([seen, ended.then((ending) => Promise.reject(failure(ending)))]);
      return stdout.items.join("");
    },
    /** Its standard output, once it has ended well. */
    async succeeded(): Promise<string> {
      const ending = await ended;
      if (ending !== "exit status 0") throw failure(ending);
      return stdout.items.join("");
    },
  };
}

export type Shell = ReturnType<typeof startShell>;
