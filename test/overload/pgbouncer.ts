import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { requireExecutable } from "../../lib/local/executable.ts";
import { startLocalServer } from "../../lib/local/local-server.ts";
import { sparePort } from "../support/spare-port.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

/**
 * A PgBouncer in transaction mode, in front of one database. It takes turns among its connections, and wipes each
 * after every transaction, so whatever relies on a session's state fails every time and not by chance.
 */
export async function startPgBouncer(databaseUrl: string) {
  const folder = await temporaryFolder();
  const [port, url] = [await sparePort(), new URL(databaseUrl)];
  const [user, password] = [url.username, url.password].map(decodeURIComponent);
  const file = join(folder.path, "pgbouncer.ini");
  await writeFile(
    file,
    `[databases]
* = host=${url.hostname} port=${url.port} user=${user} password=${password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
server_reset_query = DISCARD ALL
server_reset_query_always = 1
`,
  );
  // Like Postgres, it refuses to run as root.
  const asRoot = process.getuid() === 0 ? ["--user", "nobody"] : [];
  const server = await startLocalServer(
    {
      command: requireExecutable("pgbouncer", "install it"),
      args: () => [...asRoot, file],
      url: () => Object.assign(url, { host: `127.0.0.1:${port}` }).href,
      readyLine: /process up/,
      stopSignal: "SIGKILL",
    },
    port,
  );
  return {
    url: server.url,
    async [Symbol.asyncDispose]() {
      await server.stop();
      await folder[Symbol.asyncDispose]();
    },
  };
}
