import { QUEUE_ALL } from "../../../lib/dispatch/plan.ts";
import { type DispatchPlugins, type DispatchRules, pluginOf } from "../../../lib/dispatch/plugins.ts";
import { mayStandFor } from "../../../lib/dispatch/status-topic.ts";
import { BrokerError, messageOf } from "../../../lib/errors/broker-error.ts";
import type { Log } from "../../../lib/service/service.ts";
import type { DispatchSettings } from "../settings.ts";

/** For rules that cannot be had. Sending everything instead could flood the very line that they were to spare. */
const HOLD: DispatchRules = { plan: () => QUEUE_ALL };

/** xmlBlaster's clients name a version, such as `Priority,1.0`, which need not have rules of its own. */
const VERSIONED = /,\d[\d.]*$/;

/** The rules of the dispatch plugins, by name: those of the settings, unless others have been stored since. */
export class Rulebook {
  readonly #plugins: DispatchPlugins;
  readonly #defaults: readonly string[];
  readonly #configured: ReadonlyMap<string, string>;
  readonly #log: Log;
  readonly #compiled = new Map<string, DispatchRules>();
  #texts: ReadonlyMap<string, string>;
  #statusTopics: string[] | undefined;

  constructor(plugins: DispatchPlugins, { dispatchPlugins, dispatchRules }: DispatchSettings, log: Log) {
    this.#plugins = plugins;
    this.#defaults = dispatchPlugins ?? [];
    this.#configured = new Map(Object.entries(dispatchRules ?? {}));
    this.#texts = this.#configured;
    this.#log = log;
  }

  /** A plugin that is not built in may be loaded later, so its rules cannot be judged yet. */
  checkSettings(): void {
    for (const [name, text] of this.#configured) {
      if (this.#plugins.names.includes(pluginOf(name))) this.#plugins.configure(name, text);
    }
  }

  checkChoice(chosen: readonly string[]): void {
    for (const name of chosen.filter((each) => each !== "default" && each !== "none")) {
      this.#plugins.configure(name, this.#texts.get(this.#resolve(name)) ?? "");
      if (name === pluginOf(name) || this.#texts.has(name) || VERSIONED.test(name)) continue;
      throw new BrokerError("user.configuration", `the operator has given no rules for ${JSON.stringify(name)}`);
    }
  }

  setStored(stored: Iterable<readonly [name: string, text: string]>): void {
    this.#texts = new Map([...this.#configured, ...stored]);
    this.forget();
  }

  /** The plugins have changed. */
  forget(): void {
    this.#compiled.clear();
    this.#statusTopics = undefined;
  }

  /** By the names that they are in force under. */
  rulesFor(chosen: readonly string[]): [name: string, rules: DispatchRules][] {
    const names = chosen.flatMap((name) => (name === "default" ? this.#defaults : name));
    const resolved = new Set(names.filter((name) => name !== "none").map((name) => this.#resolve(name)));
    return [...resolved].map((name) => [name, this.#compile(name)]);
  }

  get hasStatusTopics(): boolean {
    return this.#allStatusTopics.length > 0;
  }

  isStatusTopic(topic: string): boolean {
    return this.#allStatusTopics.some((name) => mayStandFor(name, topic));
  }

  get #allStatusTopics(): string[] {
    const names = (): string[] =>
      [...this.#plugins.names, ...this.#texts.keys()].filter((name) => this.#plugins.names.includes(pluginOf(name)));
    this.#statusTopics ??= [...new Set(names().flatMap((name) => this.#compile(name, "debug").statusTopics ?? []))];
    return this.#statusTopics;
  }

  #resolve(name: string): string {
    return this.#texts.has(name) ? name : pluginOf(name);
  }

  #compile(name: string, level: "error" | "debug" = "error"): DispatchRules {
    let rules = this.#compiled.get(name);
    if (rules !== undefined) return rules;
    try {
      rules = this.#plugins.configure(name, this.#texts.get(name) ?? "");
    } catch (error) {
      this.#log[level](`the sessions that use ${name} are sent nothing, because ${messageOf(error)}`);
      if (level === "debug") return HOLD;
      rules = HOLD;
    }
    this.#compiled.set(name, rules);
    return rules;
  }
}
