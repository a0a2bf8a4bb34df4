import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { deferred } from "../../../lib/async/deferred.ts";
import { type Client, connect, type Publication, type SubscribeOptions } from "../../../lib/client/index.ts";
import { startProgram } from "../../../lib/local/program.ts";
import { CHECKOUT } from "../../support/checkout.ts";
import type { Server, Subscriber, System, Topic } from "../system.ts";

/** The broker gets this process's Node options, such as --cpu-prof. */
const BLASTERMQ = [...process.execArgv, join(CHECKOUT, "bin", "blastermq.js")];

export const standalone = {
  name: "standalone",
  needs: [],
  start: (folder) => startBroker(folder, process.execPath, [...BLASTERMQ, "start"]),
} satisfies System;

export const cluster: System = {
  name: "cluster",
  needs: ["nats-server", "redis-server"],
  start: (folder) => startBroker(folder, process.execPath, [...BLASTERMQ, "cluster", "--replicas", "1"]),
};

export interface Broker extends Server {
  /** From its ready file. */
  readonly ready: { readonly pid: number; readonly grpc: string; readonly socket: string };
  readonly dataDir: string;
  open(topic: string, subscribers: readonly Subscriber[], variation?: Variation): Promise<Topic>;
}

/** How a case differs from the plain one. */
export interface Variation {
  readonly message?: Pick<Publication, "persistent" | "properties">;
  readonly filters?: SubscribeOptions["filters"];
}

/** With default settings. */
export async function startBroker(folder: string, command: string, args: readonly string[]): Promise<Broker> {
  const [readyFile, dataDir] = [join(folder, "ready.json"), join(folder, "data")];
  const flags = ["--random-ports", "--data-dir", dataDir, "--ready-file", readyFile];
  const serving = deferred<boolean>();
  const broker = startProgram(command, [...args, ...flags], {
    cwd: CHECKOUT,
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("BLASTERMQ_"))),
    onLine(line) {
      if (line.endsWith(" is ready")) serving.resolve(true);
      if (/"level":"(error|fatal)"/.test(line)) console.error(line);
    },
  });
  void broker.ended.then(() => serving.resolve(false));
  if (!(await serving.promise)) throw await broker.failure();
  const ready: Broker["ready"] = JSON.parse(await readFile(readyFile, "utf8"));
  return {
    ready,
    dataDir,
    open: (topic, subscribers, variation = {}) => openTopic(ready.grpc, topic, subscribers, variation),
    stop: broker.stop,
  };
}

/** The publisher and every subscriber have a connection and a user of their own. */
async function openTopic(
  server: string,
  topic: string,
  subscribers: readonly Subscriber[],
  { message: { persistent = true, properties } = {}, filters }: Variation,
): Promise<Topic> {
  const clients: Client[] = [];
  for (const [number, subscriber] of subscribers.entries()) {
    const client = await connect({ server, session: `${topic}-${number}/1`, durable: true });
    clients.push(client);
    await client.subscribe({ topic, filters }, (update) => subscriber(update.content));
  }
  const publisher = await connect({ server });
  return {
    publish: (content) => publisher.publish({ topic, content, persistent, properties }),
    async close() {
      await Promise.all([...clients, publisher].map((client) => client.disconnect()));
    },
  };
}
