import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { deferred } from "../../../lib/async/deferred.ts";
import { type Client, connect } from "../../../lib/client/index.ts";
import { startProgram } from "../../../lib/local/program.ts";
import { CHECKOUT } from "../../support/checkout.ts";
import type { Server, Subscriber, System, Topic } from "../system.ts";

export const standalone: System = {
  name: "standalone",
  needs: [],
  start: (folder) => startBroker(folder, ["start"]),
};

export const cluster: System = {
  name: "cluster",
  needs: ["nats-server", "redis-server"],
  start: (folder) => startBroker(folder, ["cluster", "--replicas", "1"]),
};

/** The real command with default settings. It gets this process's Node options, such as --cpu-prof. */
async function startBroker(folder: string, command: readonly string[]): Promise<Server> {
  const readyFile = join(folder, "ready.json");
  const flags = ["--random-ports", "--data-dir", join(folder, "data"), "--ready-file", readyFile];
  const serving = deferred<boolean>();
  const broker = startProgram(
    process.execPath,
    [...process.execArgv, join(CHECKOUT, "bin", "blastermq.js"), ...command, ...flags],
    {
      env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("BLASTERMQ_"))),
      onLine(line) {
        if (line.endsWith(" is ready")) serving.resolve(true);
        if (/"level":"(error|fatal)"/.test(line)) console.error(line);
      },
    },
  );
  void broker.ended.then(() => serving.resolve(false));
  if (!(await serving.promise)) throw await broker.failure();
  const { grpc }: { grpc: string } = JSON.parse(await readFile(readyFile, "utf8"));
  return { open: (topic, subscribers) => openTopic(grpc, topic, subscribers), stop: broker.stop };
}

/** The publisher and every subscriber have a connection and a user of their own. */
async function openTopic(server: string, topic: string, subscribers: readonly Subscriber[]): Promise<Topic> {
  const clients: Client[] = [];
  for (const [number, subscriber] of subscribers.entries()) {
    const client = await connect({ server, session: `${topic}-${number}/1`, durable: true });
    clients.push(client);
    await client.subscribe({ topic }, (update) => subscriber(update.content));
  }
  const publisher = await connect({ server });
  return {
    publish: (content) => publisher.publish({ topic, content, persistent: true }),
    async close() {
      await Promise.all([...clients, publisher].map((client) => client.disconnect()));
    },
  };
}
