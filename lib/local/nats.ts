import { requireExecutable } from "./executable.ts";
import { LOOPBACK } from "./free-port.ts";
import { type LocalServer, startLocalServer } from "./local-server.ts";

const REMEDY = "get it with `apt-get install nats-server` or `brew install nats-server`";

export async function startNats(options: { port?: number } = {}): Promise<LocalServer> {
  return startLocalServer(
    {
      command: requireExecutable("nats-server", REMEDY),
      args: (port) => ["--addr", LOOPBACK, "--port", `${port}`],
      url: (port) => `nats://${LOOPBACK}:${port}`,
      readyLine: /Server is ready/,
    },
    options.port,
  );
}
