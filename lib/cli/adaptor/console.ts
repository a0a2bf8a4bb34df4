import { once } from "node:events";
import { start } from "node:repl";
import type { AdaptorContext } from "../../adaptor/adaptor.ts";
import { adaptorLog, projectLog } from "../../adaptor/log.ts";
import { exportsIn } from "../../adaptor/project.ts";
import type { Client } from "../../client/index.ts";
import { print } from "../output.ts";
import { connectAside, openProject, type ProjectFlags } from "./open-project.ts";

const NO_ENVELOPE = {
  id: "",
  topic: "",
  content: new Uint8Array(),
  contentType: "",
  priority: 5,
  properties: {},
  sender: "",
  replyTo: undefined,
  attempt: 1,
};

/** It connects only once something is published, so it opens without a broker. */
export async function openConsole(flags: ProjectFlags): Promise<void> {
  const project = await openProject(flags);
  let client: Client | undefined;
  const send: AdaptorContext["send"] = async (publication) => {
    client ??= await connectAside(project);
    await client.publish(publication);
  };
  const { environment, routes } = project;
  const app = new routes.fallback({ envelope: NO_ENVELOPE, environment, log: adaptorLog(projectLog(project)), send });
  const loaded = Object.fromEntries([...(await exportsIn(".", "messages")), ...(await exportsIn(".", "models"))]);
  const names = ["app (an ApplicationAdaptor)", ...Object.keys(loaded)].join(", ");
  await print(`Environment ${environment.name}. Loaded: ${names}\n`);

  const prompt = start({ prompt: `${project.config.name}> `, useGlobal: true });
  Object.assign(prompt.context, loaded, { app });
  await once(prompt, "exit");
  await client?.close();
}
