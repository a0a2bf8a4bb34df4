import { createRequire } from "node:module";
import { isAbsolute, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { messageOf } from "../errors/broker-error.ts";
import type { Plugin } from "../plugin/context.ts";

/** `module` is an absolute path, or a package that is installed in the working directory or beside the broker. */
export async function importPlugin(module: string): Promise<Plugin> {
  return pluginIn(await import(isAbsolute(module) ? pathToFileURL(module).href : locate(module)));
}

/** `version` sets it apart from an earlier one with the same source, whose variables it must not inherit. */
export async function importSource(source: string, id: string, version: string): Promise<Plugin> {
  const named = `${source}\n// ${version}\n//# sourceURL=plugin:${id}\n`;
  const url = `data:text/javascript;base64,${Buffer.from(named).toString("base64")}`;
  const exported = await import(url).catch((error) => {
    throw new Error(messageOf(error).replaceAll(url, "its source"));
  });
  return pluginIn(exported);
}

function locate(name: string): string {
  try {
    return pathToFileURL(createRequire(resolve("package.json")).resolve(name)).href;
  } catch {
    return name;
  }
}

function pluginIn(exported: Partial<Plugin> & { default?: Partial<Plugin> }): Plugin {
  const plugin = [exported, exported.default].find((candidate) => typeof candidate?.init === "function");
  if (plugin === undefined) throw new Error("its module exports no function init");
  return plugin as Plugin;
}
