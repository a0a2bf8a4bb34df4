import { createRequire } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { configFileIn, loadProject, type Project } from "../../adaptor/project.ts";
import { brokerOf } from "../../adaptor/subscriber.ts";
import { type Client, type ConnectOptions, connect } from "../../client/index.ts";
import { BrokerError, badSetting, hasCode } from "../../errors/broker-error.ts";

export interface ProjectFlags {
  readonly env?: string;
  readonly broker?: string;
}

/** The project in the current folder. */
export async function openProject({ env, broker }: ProjectFlags): Promise<Project> {
  if (configFileIn(".").endsWith(".ts")) await import(typeScriptLoader());
  return loadProject(".", { environment: env || undefined, broker });
}

/** A passing session, beside the project's durable one. */
export async function connectAside(project: Project): Promise<Client> {
  const { session, ...broker }: ConnectOptions = brokerOf(project);
  const user = broker.user ?? session?.split("/")[0] ?? project.config.name;
  try {
    return await connect({ ...broker, user, durable: false, outbox: undefined, refuseAddressed: true });
  } catch (error) {
    if (!hasCode(error, "communication.noConnection")) throw error;
    const { code, message } = error as BrokerError;
    throw new BrokerError(code, `${message}; start one with "npm run broker", or name another with --broker`);
  }
}

/** Node 20 cannot import TypeScript. The project's own tsx can. */
function typeScriptLoader(): string {
  try {
    return pathToFileURL(createRequire(resolve("package.json")).resolve("tsx")).href;
  } catch {
    throw badSetting("the project is in TypeScript, but tsx is not installed in it; run npm install");
  }
}
