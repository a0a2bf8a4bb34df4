import { setTimeout as sleep } from "node:timers/promises";

/** Far beyond any target, so that only a broker which is stuck runs out of it, and not one on a slow machine. */
const PATIENCE_MS = 120_000;

/** Waits for a condition. `what` completes the sentence "gave up waiting for". */
export async function until(what: string | (() => string), holds: () => boolean | Promise<boolean>): Promise<void> {
  const deadline = performance.now() + PATIENCE_MS;
  while (!(await holds())) {
    if (performance.now() > deadline)
      throw new Error(`gave up waiting for ${typeof what === "string" ? what : what()}`);
    await sleep(20);
  }
}

/** Waits for a call that would itself wait for ever. */
export async function settle(what: string, call: Promise<unknown>): Promise<void> {
  let settled = false;
  const outcome = call.finally(() => {
    settled = true;
  });
  outcome.catch(() => {});
  await until(what, () => settled);
  await outcome;
}
