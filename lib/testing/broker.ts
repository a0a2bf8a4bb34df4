import { readFile, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { deferred } from "../async/deferred.ts";
import { type Client, type ConnectOptions, connect } from "../client/index.ts";
import { startProgram } from "../local/program.ts";
import { inTemporaryFolder, type Throwaway } from "./temporary.ts";

export interface TestBrokerOptions {
  /** As in a configuration file, such as `{ maxContentBytes: "1MiB" }`. */
  readonly settings?: Readonly<Record<string, unknown>>;
  /** Gets each line that the broker prints. */
  readonly onLog?: (line: string) => void;
}

export interface TestBroker extends Throwaway {
  /** HOST:PORT of its gRPC API, and of SOCKET. */
  readonly server: string;
  readonly socket: string;
  readonly httpUrl: string;
  readonly adminUrl: string;
  /** The client is closed with the broker at the latest. */
  connect(options?: ConnectOptions): Promise<Client>;
}

/** Starts a real standalone broker with empty data, on free loopback ports. */
export function startBroker({ settings = {}, onLog }: TestBrokerOptions = {}): Promise<TestBroker> {
  return inTemporaryFolder(async (folder) => {
    const [config, readyFile] = [join(folder, "config.json"), join(folder, "ready.json")];
    await writeFile(config, JSON.stringify(settings), { mode: 0o600 });
    const command = join(dirname(createRequire(import.meta.url).resolve("blastermq/package.json")), "bin/blastermq.js");
    const flags = ["--config", config, "--random-ports", "--ready-file", readyFile];
    const serving = deferred<boolean>();
    const program = startProgram(process.execPath, [command, "start", ...flags, "--data-dir", join(folder, "data")], {
      // The variables that are meant for a real broker, or for the test runner, must not reach this one.
      env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(BLASTERMQ|OTEL|NODE)_/.test(name))),
      onLine(line) {
        if (line.endsWith(" is ready")) serving.resolve(true);
        onLog?.(line);
      },
    });
    void program.ended.then(() => serving.resolve(false));
    if (!(await serving.promise)) throw await program.failure();

    const ready: Record<"grpc" | "socket" | "http" | "admin", string> = JSON.parse(await readFile(readyFile, "utf8"));
    const clients: Client[] = [];
    return {
      server: ready.grpc,
      socket: ready.socket,
      httpUrl: ready.http,
      adminUrl: ready.admin,
      async connect(options?: ConnectOptions): Promise<Client> {
        const client = await connect({ server: ready.grpc, ...options });
        clients.push(client);
        return client;
      },
      async stop(): Promise<void> {
        await Promise.allSettled(clients.map((client) => client.close()));
        await program.stop();
      },
    };
  });
}
