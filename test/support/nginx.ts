import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { requireExecutable } from "../../lib/local/executable.ts";
import { startLocalServer } from "../../lib/local/local-server.ts";
import { sparePort } from "./spare-port.ts";
import { temporaryFolder } from "./temporary-folder.ts";

/** An nginx on loopback with its default settings. `http` gives what its `http` block holds, for a port. */
export async function startNginx(http: (listen: string) => string) {
  const folder = await temporaryFolder();
  const port = await sparePort();
  const file = join(folder.path, "nginx.conf");
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path ${name};`);
  // Under root, the worker would otherwise be an account that cannot read the checkout.
  const account = process.getuid() === 0 ? "user root;" : "";
  const main = `${account} daemon off; pid nginx.pid; error_log stderr notice; events {}`;
  await writeFile(file, `${main} http { access_log off; ${paths.join(" ")}\n${http(`127.0.0.1:${port}`)}\n}`);
  const server = await startLocalServer(
    {
      command: requireExecutable("nginx", "install it"),
      args: () => ["-p", folder.path, "-c", file, "-e", "stderr"],
      url: () => `http://127.0.0.1:${port}`,
      readyLine: /start worker process \d/,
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

/** Takes turns among gateways, given by their URLs. */
export function upstream(gateways: readonly string[]): string {
  return `upstream blastermq { ${gateways.map((url) => `server ${new URL(url).host};`).join(" ")} }`;
}
