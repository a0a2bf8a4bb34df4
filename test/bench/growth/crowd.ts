// What connected sessions cost while they do nothing.
import { spawnSync } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import { type Client, connect, grpcTransport } from "../../../lib/client/index.ts";
import { cpuTime } from "../cpu-time.ts";
import { standalone } from "../systems/blastermq.ts";
import { withServer } from "../with-server.ts";
import { inFlight } from "../workloads.ts";
import { type Case, deliveries, type Figure, medians, onWarmBroker, throughputOf, warmUp } from "./case.ts";

const SESSIONS = 10_000;
const QUERIES = 1_000;
/** So that the benchmark runs within the usual limit on open files. */
const SESSIONS_PER_CONNECTION = 50;
const SETTLING_MS = 15_000;
const REST_MS = 30_000;

export const crowd: Case = {
  name: "crowd",
  async measure() {
    const [plain] = await onWarmBroker((broker) => medians(throughputOf(broker)));
    return withServer(standalone, async (broker): Promise<Figure[]> => {
      const alone = await atRest(broker.ready.pid);
      const leave = await gather(broker.ready.grpc);
      const crowded = await atRest(broker.ready.pid);
      await warmUp(broker);
      const [value] = await medians(throughputOf(broker));
      await leave();
      return [
        deliveries("10,000 idle sessions and 1,000 XPath subscriptions that do not match", value, plain),
        { title: "Memory per idle session", value: (crowded.residentKiB - alone.residentKiB) / SESSIONS, unit: "KiB" },
        { title: "Idle CPU with Postgres", value: alone.cpuPercent, unit: "% of a core" },
        { title: "The same with those sessions", value: crowded.cpuPercent, unit: "% of a core" },
      ];
    });
  },
};

/** Gives what sends the crowd away. */
async function gather(server: string): Promise<() => Promise<void>> {
  const transports = Array.from({ length: SESSIONS / SESSIONS_PER_CONNECTION }, () => grpcTransport({ server }));
  const numbers = Array.from({ length: SESSIONS }, (_, n) => n);
  const clients: Client[] = [];
  await inFlight(100, numbers, async (n) => {
    const client = await connect({
      transport: transports[n % transports.length],
      session: `idle-${n}/1`,
      durable: true,
    });
    clients.push(client);
    await client.subscribe(n < QUERIES ? { xpath: `//key/ship[@id='${n}']` } : { topic: `quiet.${n}` }, () => {});
  });
  return async () => {
    await inFlight(100, clients, (client) => client.close());
    for (const transport of transports) transport.close();
  };
}

async function atRest(pid: number): Promise<{ residentKiB: number; cpuPercent: number }> {
  const spent = (): number => {
    const time = cpuTime();
    return time === undefined ? Number.NaN : time.broker + time.postgres;
  };
  await sleep(SETTLING_MS);
  const before = spent();
  await sleep(REST_MS);
  const cpuPercent = (100 * (spent() - before)) / (1000 * REST_MS);
  return { cpuPercent, residentKiB: Number(spawnSync("ps", ["-o", "rss=", "-p", `${pid}`]).stdout) };
}
