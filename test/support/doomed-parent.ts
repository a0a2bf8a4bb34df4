import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { spawnTethered } from "../../lib/local/tether.ts";
import { CHECKOUT } from "./checkout.ts";

export interface DoomedParent<Result> extends AsyncDisposable {
  readonly pid: number | undefined;
  readonly result: Result;
  /** Sends SIGKILL, and does not wait for it to take effect. */
  kill(): void;
}

/**
 * Calls a function of a compiled module of lib/local in a process of its own, for tests of what kill -9 leaves behind.
 * `call` is JavaScript, with the module's exports in `local`; its result travels as JSON.
 */
export async function doomedParent<Result>(module: string, call: string): Promise<DoomedParent<Result>> {
  const script = `
    import * as local from ${JSON.stringify(pathToFileURL(join(CHECKOUT, "dist/lib/local", `${module}.js`)))};
    console.log(JSON.stringify(await (${call})));
    setInterval(() => {}, 60_000);`;
  const { child, ended, stop } = spawnTethered(process.execPath, ["--input-type=module", "--eval", script]);
  if (!child.stdout || !child.stderr) throw new Error("the process has no output");
  child.stderr.pipe(process.stderr);
  const [line] = await Promise.race([
    once(createInterface({ input: child.stdout }), "line"),
    ended.then((ending) => Promise.reject(new Error(`the process ended early (${ending})`))),
  ]);
  return { pid: child.pid, result: JSON.parse(line), kill: () => child.kill("SIGKILL"), [Symbol.asyncDispose]: stop };
}
