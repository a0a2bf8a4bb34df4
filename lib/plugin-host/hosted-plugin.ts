import { messageOf } from "../errors/broker-error.ts";
import type { PluginReport } from "../generated/blastermq/internal/v1/runlevel.js";
import type { Plugin } from "../plugin/context.ts";
import type { PluginEntry } from "../plugin-list/entry.ts";
import type { Rung } from "../runlevel/ladder.ts";
import { asError, type Culprit, runAs, runAsBroker } from "./blame.ts";
import type { Scope, Surroundings } from "./scope.ts";
import { withinLimit } from "./time-limit.ts";

const SHUTDOWN_LIMIT_MS = 5_000;
const MAX_ERROR_LENGTH = 2_000;

/** One plugin in one process, through all its starts and stops. */
export class HostedPlugin implements Rung, Culprit {
  readonly entry: PluginEntry;
  state: Rung["state"] = "stopped";
  readonly #load: () => Promise<Plugin>;
  readonly #around: Surroundings;
  #run: { readonly plugin: Plugin; readonly scope: Scope } | undefined;
  #lastError = "";

  constructor(entry: PluginEntry, load: () => Promise<Plugin>, around: Surroundings) {
    this.entry = entry;
    this.#load = load;
    this.#around = { ...around, log: around.log.child({ plugin: entry.id }) };
  }

  get report(): PluginReport {
    return { id: this.entry.id, state: this.state, lastError: this.#lastError };
  }

  async start(): Promise<void> {
    // It brings the client library with it, which a broker without plugins has no use for.
    const { Scope } = await import("./scope.ts");
    const scope = new Scope(this.entry, this.#around, this);
    try {
      const plugin = await withinLimit(() => runAs(this, this.#load));
      await withinLimit(() => runAs(this, () => plugin.init(scope.context)));
      this.#run = { plugin, scope };
      this.state = "running";
      this.#around.log.info("the plugin has started");
    } catch (error) {
      this.state = "failed";
      this.#note(error, "the plugin did not start");
      await scope.close();
      throw asError(error);
    }
  }

  /** It counts as stopped even if this fails. */
  async stop(): Promise<void> {
    if (this.#run === undefined) return;
    const { plugin, scope } = this.#run;
    this.#run = undefined;
    try {
      await scope.withdraw();
      scope.signalStop();
      await withinLimit(() => runAs(this, () => plugin.shutdown?.(scope.context)), SHUTDOWN_LIMIT_MS);
      this.#around.log.info("the plugin has stopped");
    } catch (error) {
      this.#note(error, "the plugin did not stop cleanly");
      throw asError(error);
    } finally {
      await scope.close();
      this.state = "stopped";
    }
  }

  blame(error: unknown): void {
    runAsBroker(() => this.#note(error, "the plugin has failed"));
  }

  #note(thrown: unknown, what: string): void {
    const error = asError(thrown);
    this.#lastError = messageOf(error).slice(0, MAX_ERROR_LENGTH);
    this.#around.log.error({ err: error }, what);
  }
}
