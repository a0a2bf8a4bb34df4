import { fork } from "node:child_process";
import { fileURLToPath } from "node:url";
import { BrokerError, messageOf } from "../errors/broker-error.ts";
import type { ServiceName } from "../service/service-names.ts";
import { environmentWith } from "../settings/environment.ts";
import type { Layer } from "../settings/layer.ts";
import type { OnStarted, ReplicaAddresses } from "./replica.ts";

/** What a replica tells the cluster command that started it. */
type Report = { kind: "started"; addresses: ReplicaAddresses; ready: boolean } | { kind: "failed"; message: string };

export interface ReplicaProcess extends ReplicaAddresses {
  readonly pid: number | undefined;
  /** False in standby. */
  isReady(): boolean;
  readonly exited: Promise<void>;
  stop(): Promise<void>;
}

/** Relative to the compiled file. */
const COMMAND = new URL("../../../bin/blastermq.js", import.meta.url);

/** Resolves once the replica is serving. The signal stops one that is not yet. */
export function forkReplica(
  name: ServiceName,
  settings: Layer,
  signal: AbortSignal,
  onReadiness: () => void,
): Promise<ReplicaProcess> {
  const child = fork(fileURLToPath(COMMAND), ["service", name, "--supervised"], {
    // Unlike arguments, the environment is hidden from other users, and a URL may hold a password.
    env: environmentWith(settings, process.env),
    stdio: ["ignore", "ignore", "inherit", "ipc"],
    // Out of the reach of Ctrl-C, so that the services stop one after another.
    detached: true,
  });
  const exited = new Promise<void>((resolve) => child.once("close", () => resolve()));
  const stop = async (): Promise<void> => {
    child.kill("SIGTERM");
    await exited;
  };
  signal.addEventListener("abort", stop);

  return new Promise<ReplicaProcess>((resolve, reject) => {
    let failure: string | undefined;
    let ready = false;
    child.on("message", (report: Report) => {
      if (report.kind === "failed") {
        failure = report.message;
        return;
      }
      ready = report.ready;
      resolve({ ...report.addresses, pid: child.pid, isReady: () => ready, exited, stop });
      onReadiness();
    });
    child.on("error", reject);
    child.once("close", (code, killedBy) => {
      const ending = `the ${name} service ended (${killedBy ?? `exit code ${code}`}) before it was ready`;
      reject(new BrokerError("resource.configuration", failure ?? ending));
    });
  }).finally(() => signal.removeEventListener("abort", stop));
}

/** The child's side: it dies with its parent, and reports to it in place of the user. */
export async function runSupervised(run: (onStarted: OnStarted) => Promise<void>): Promise<void> {
  // There is no draining without the parent, whose Postgres is going too, and its successor needs the ports.
  const die = (): never => process.exit(1);
  if (!process.connected) die();
  process.once("disconnect", die);
  process.channel?.unref();

  const tell = (report: Report): void => void process.send?.(report, undefined, undefined, () => {});
  try {
    await run((addresses, ready) => tell({ kind: "started", addresses, ready }));
  } catch (error) {
    tell({ kind: "failed", message: messageOf(error) });
    process.exitCode = 1;
  }
}
