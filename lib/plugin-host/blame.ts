// Follows whose code is running, through timers and promises, so that a plugin's stray error is not taken for ours.
import { AsyncLocalStorage } from "node:async_hooks";
import { inspect } from "node:util";

export interface Culprit {
  blame(error: unknown): void;
}

/** It costs nothing until a plugin first runs. */
const running = new AsyncLocalStorage<Culprit | undefined>();

export function runAs<T>(culprit: Culprit | undefined, task: () => T): T {
  return running.run(culprit, task);
}

/** For the broker's own code when a plugin calls it. */
export function runAsBroker<T>(task: () => T): T {
  return running.run(undefined, task);
}

/** For an error that nothing has caught. False if it is the broker's own. */
export function blamePlugin(error: unknown): boolean {
  const culprit = running.getStore();
  culprit?.blame(error);
  return culprit !== undefined;
}

/** A plugin may throw anything, even what cannot be turned into text. */
export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(typeof thrown === "string" ? thrown : inspect(thrown));
}
