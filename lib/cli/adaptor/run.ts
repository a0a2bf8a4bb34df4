import { projectLog } from "../../adaptor/log.ts";
import { sessionOf, subscribe } from "../../adaptor/subscriber.ts";
import { type ClientState, connect } from "../../client/index.ts";
import type { Log } from "../../service/service.ts";
import { interruptible } from "../client-session.ts";
import { connectAside, openProject, type ProjectFlags } from "./open-project.ts";

/** Timers or pools of the project's must not keep the process from ending. */
const EXIT_GRACE_MS = 1_000;

/** Outwaits a broker that is away, at the start too. A signal lets the message in hand be finished. */
export async function run(flags: ProjectFlags & { readonly instance: number }): Promise<void> {
  const project = await openProject(flags);
  const log = projectLog(project);
  const client = await connect({
    startOffline: true,
    onState: (state) => report(state, log),
    onError: (error, update) => update === undefined && log.warn(error.message),
    ...sessionOf(project, flags.instance),
  });
  try {
    await interruptible(async ({ signal }) => {
      signal.addEventListener("abort", () => void client.close());
      try {
        await subscribe(client, project, log);
        const { name, broker } = project.environment;
        log.info({ session: client.session, environment: name, broker }, "subscribed");
      } catch (error) {
        if (!signal.aborted) throw error;
      }
      await client.closed;
    });
    if (client.state.kind === "closed" && client.state.error !== undefined) throw client.state.error;
  } finally {
    await client.close();
    setTimeout(() => process.exit(), EXIT_GRACE_MS).unref();
  }
}

export async function publish(topic: string, content: string, flags: ProjectFlags): Promise<void> {
  const client = await connectAside(await openProject(flags));
  try {
    await client.publish({ topic, content, persistent: true });
  } finally {
    await client.close();
  }
}

function report(state: ClientState, log: Log): void {
  if (state.kind === "offline") log.warn(`${state.error.message}; trying again`);
  if (state.kind === "online") log.info({ resumed: state.resumed }, "connected");
}
