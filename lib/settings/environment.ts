import { type Layer, readValue } from "./layer.ts";
import { textOf, unknownSetting, VARIABLE_PREFIX, variableOf } from "./spelling.ts";
import { SETTING_NAMES } from "./table.ts";

const NAME_BY_VARIABLE = new Map(SETTING_NAMES.map((name) => [variableOf(name), name]));

const CLIENT_VARIABLES = new Set(
  ["SERVER", "ADMIN_URL", "USER", "PASSWORD", "TOKEN", "TOKEN_FILE", "CA_FILE", "CERT_FILE", "KEY_FILE"].map(
    (name) => VARIABLE_PREFIX + name,
  ),
);

export function readEnvironment(environment: NodeJS.ProcessEnv): Layer {
  const layer: Layer = {};
  for (const [variable, text] of Object.entries(environment)) {
    // Compose and Helm leave a variable empty where they have nothing for it.
    if (!variable.startsWith(VARIABLE_PREFIX) || !text) continue;
    if (CLIENT_VARIABLES.has(variable) || isServiceLink(variable, text)) continue;
    const name = NAME_BY_VARIABLE.get(variable);
    if (name === undefined) throw unknownSetting(variable, [...NAME_BY_VARIABLE.keys()]);
    Object.assign(layer, readValue(name, text, variable));
  }
  return layer;
}

/** An environment for a child process, in which these are the only settings. */
export function environmentWith(settings: Layer, inherited: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const environment = { ...inherited };
  for (const [variable, name] of NAME_BY_VARIABLE) {
    if (settings[name] === undefined) delete environment[variable];
    else environment[variable] = textOf(name, settings[name]);
  }
  return environment;
}

/** Kubernetes gives every pod such variables for each Service, and ours have names that begin with "blastermq". */
function isServiceLink(variable: string, text: string): boolean {
  if (variable.endsWith("_PORT") && /^(tcp|udp|sctp):\/\//.test(text)) return true;
  return /_SERVICE_HOST$|_SERVICE_PORT(_|$)|_PORT_\d+_(TCP|UDP|SCTP)(_|$)/.test(variable);
}
