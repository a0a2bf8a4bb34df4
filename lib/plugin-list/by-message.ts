import { isUtf8 } from "node:buffer";
import { plainProperties } from "../client/core/properties.ts";
import { BrokerError, illegal, tooLarge } from "../errors/broker-error.ts";
import type { PluginOrder } from "../generated/blastermq/internal/v1/runlevel.js";
import type { Message } from "../generated/blastermq/v1/message.js";
import type { PluginEntry } from "./entry.ts";
import { PluginElement } from "./xml.ts";

const XML_PROPERTY = "__plugin.xml";
const MAX_SOURCE_BYTES = 4 * 1024 * 1024;

export interface PluginSettings {
  readonly plugins: readonly PluginEntry[] | undefined;
  readonly allowDynamicPlugins: boolean;
}

/** Reads a message to `__sys__RunlevelManager`. */
export function orderIn({ content, properties }: Message): PluginOrder {
  const xml = plainProperties(properties)[XML_PROPERTY];
  if (typeof xml !== "string")
    throw illegal(`the message needs a <plugin> element as text in its property ${XML_PROPERTY}`);
  if (content.length > MAX_SOURCE_BYTES) throw tooLarge("the plugin", content.length, MAX_SOURCE_BYTES);
  if (!isUtf8(content) || content.includes(0)) {
    throw illegal("the content must be the source of an ES module, in UTF-8; an archive cannot be loaded");
  }
  return { xml, source: Buffer.from(content).toString() };
}

/** There is no entry if the order is to remove the plugin. */
export function readOrder({ xml }: PluginOrder): { id: string; entry: PluginEntry | undefined } {
  const element = PluginElement.parse(xml, XML_PROPERTY);
  const { id, created } = element;
  return { id, entry: created ? element.toEntry(".", id) : undefined };
}

/** Whether a message may load, replace or remove this plugin. */
export function assertMayLoad(id: string, { plugins = [], allowDynamicPlugins }: PluginSettings): void {
  if (!allowDynamicPlugins) {
    const message = "this broker loads no plugins by message; start it with --allow-dynamic-plugins";
    throw new BrokerError("user.security.authorization.notAuthorized", message);
  }
  if (plugins.some((configured) => configured.id === id)) {
    throw new BrokerError("user.configuration", `the plugin ${id} is in the configuration; choose another id`);
  }
}
