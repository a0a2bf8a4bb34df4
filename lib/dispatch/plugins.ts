import { EventEmitter } from "node:events";
import type { Message } from "../client/core/message.ts";
import { BrokerError, messageOf, tooLarge } from "../errors/broker-error.ts";
import { positionIn } from "../text/position.ts";
import type { Rules } from "./plan.ts";
import { readPriorityRules } from "./priority.ts";
import { readPriorityXml } from "./priority-xml.ts";
import { readRateRules } from "./rate.ts";
import { Written } from "./written.ts";

const MAX_RULES_BYTES = 64 * 1024;

export interface DispatchRules extends Rules {
  /** Sees each message as it is about to be sent. False destroys it. */
  accepts?(message: Message, session: string): boolean;
}

/** Decides what a session is sent, and how fast. */
export interface DispatchPlugin {
  /** The text is empty if the operator has given none. Throws to refuse it. */
  configure(text: string): DispatchRules;
}

const PRIORITY: DispatchPlugin = {
  configure: (text) => (/^\s*</.test(text) ? readPriorityXml(text) : readPriorityRules(json(text))),
};

const RATE: DispatchPlugin = { configure: (text) => readRateRules(json(text)) };

/** The dispatch plugins of one process, by name. */
export class DispatchPlugins extends EventEmitter<{ changed: [] }> {
  readonly #plugins = new Map([
    ["Priority", PRIORITY],
    ["Rate", RATE],
  ]);

  get names(): string[] {
    return [...this.#plugins.keys()];
  }

  /** Returns the function that removes it again. */
  add(name: string, plugin: DispatchPlugin): () => void {
    if (!/^[A-Z][\w.-]{0,63}$/.test(name) || this.#plugins.has(name)) {
      throw new BrokerError("user.configuration", `a dispatch plugin needs a new name with a capital, not "${name}"`);
    }
    this.#plugins.set(name, plugin);
    this.emit("changed");
    return () => {
      if (this.#plugins.get(name) === plugin && this.#plugins.delete(name)) this.emit("changed");
    };
  }

  /** `name` is a plugin's, perhaps followed by a comma and that of a set of its rules. */
  configure(name: string, text: string): DispatchRules {
    const plugin = this.#plugins.get(pluginOf(name));
    if (plugin === undefined) {
      const message = `there is no dispatch plugin ${JSON.stringify(pluginOf(name))}; there are ${this.names.join(", ")}`;
      throw new BrokerError("user.configuration", message);
    }
    const bytes = Buffer.byteLength(text);
    if (bytes > MAX_RULES_BYTES) throw tooLarge(`the text for ${name}`, bytes, MAX_RULES_BYTES);
    try {
      return plugin.configure(text.replace(/^\uFEFF/, ""));
    } catch (cause) {
      throw new BrokerError("user.configuration", `the rules for ${name} are refused: ${messageOf(cause)}`, { cause });
    }
  }
}

export function pluginOf(name: string): string {
  return name.replace(/,.*/s, "");
}

function json(text: string): Written {
  try {
    return new Written(JSON.parse(text.trim() === "" ? "{}" : text), "$");
  } catch (error) {
    const [, fault = messageOf(error), index] = /^(.*?)(?: in JSON)? at position (\d+)/.exec(messageOf(error)) ?? [];
    const where = index === undefined ? "" : ` at ${positionIn(text, Number(index))}`;
    throw new BrokerError("user.configuration", `the text is not JSON${where}: ${fault}`);
  }
}
