import { randomUUID } from "node:crypto";
import { requireExecutable } from "./executable.ts";
import { LOOPBACK } from "./free-port.ts";
import { type LocalServer, startLocalServer } from "./local-server.ts";

const REMEDY = "get it with `apt-get install redis-server` or `brew install redis`";

/** Starts a Redis that is empty and keeps nothing on disk. */
export async function startRedis(options: { port?: number } = {}): Promise<LocalServer> {
  // Redis loads a dump from its working folder even when saving is off, so name one that does not exist.
  const inMemory = ["--save", "", "--appendonly", "no", "--dbfilename", `${randomUUID()}.rdb`];
  return startLocalServer(
    {
      command: requireExecutable("redis-server", REMEDY),
      args: (port) => ["--bind", LOOPBACK, "--port", `${port}`, ...inMemory],
      url: (port) => `redis://${LOOPBACK}:${port}`,
      readyLine: /Ready to accept connections/,
    },
    options.port,
  );
}
