import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { PortClient } from "../../lib/rpc/port-client.ts";
import { loadedFiles, runCommand, spawnCommand } from "../support/command.ts";
import { createDatabase, describeWith, startTestNats, startTestRedis } from "../support/infrastructure.ts";
import { probe, READY, STARTING, UNREADY } from "../support/probes.ts";
import { sparePort } from "../support/spare-port.ts";
import { startDatabaseProxy } from "../support/storage.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

describeWith(["nats", "redis"], "services that are started one by one", () => {
  test("wait for what they need, show an outage in their probes, carry a message, stop in any order, and load only their own code", async () => {
    await using folder = await temporaryFolder();
    await using database = await createDatabase();
    await using postgres = await startDatabaseProxy(database.url);
    await using redis = await startTestRedis();
    const absentNats = await startTestNats();
    await absentNats.stop();
    postgres.refuse();

    const ports = { "queue-storage": 0, dispatch: 0, session: 0, admin: 0, scheduler: 0, gateway: 0 };
    for (const name of Object.keys(ports)) ports[name] = await sparePort();
    const healthPorts = { ...ports };
    for (const name of Object.keys(ports)) healthPorts[name] = await sparePort();
    const addressOf = (name: string) => `127.0.0.1:${ports[name]}`;
    const env = {
      BLASTERMQ_RANDOM_PORTS: "true",
      BLASTERMQ_DATABASE_URL: postgres.url,
      BLASTERMQ_NATS_URL: absentNats.url,
      BLASTERMQ_REDIS_URL: redis.url,
      BLASTERMQ_QUEUE_STORAGE_ADDRESS: addressOf("queue-storage"),
      BLASTERMQ_DISPATCH_ADDRESS: addressOf("dispatch"),
      BLASTERMQ_SESSION_ADDRESS: addressOf("session"),
      BLASTERMQ_ADMIN_ADDRESS: addressOf("admin"),
    };
    const start = (name: string) => {
      const flags = ["--internal-port", `${ports[name]}`, "--ready-file", join(folder.path, name)];
      flags.push("--health-port", `${healthPorts[name]}`);
      const NODE_V8_COVERAGE = join(folder.path, `${name}-loaded`);
      const service = spawnCommand(["service", name, ...flags], { env: { ...env, NODE_V8_COVERAGE } });
      onTestFinished(() => service[Symbol.asyncDispose]());
      return service;
    };
    const prober = new PortClient({ fullName: "none", methods: {} }, { default: 0 });
    onTestFinished(() => prober.close());
    const health = () => Promise.all(Object.keys(ports).map((name) => prober.isServing(addressOf(name))));
    const probes = () => Promise.all(Object.values(healthPorts).map((port) => probe(`http://127.0.0.1:${port}`)));

    const [storage, dispatch, session, admin, scheduler, gateway] = Object.keys(ports).map(start);
    await storage.logged("cannot reach Postgres");
    await dispatch.logged("waiting for queue-storage");
    await session.logged("waiting for queue-storage");
    await gateway.logged("waiting for session");
    await Promise.all([admin, scheduler].map((service) => service.logged("waiting for queue-storage")));
    expect(await health()).toEqual(Array(6).fill(false));
    expect(await probes()).toEqual(Array(6).fill(STARTING));

    postgres.restore();
    const { grpc, internal } = await gateway.ready(join(folder.path, "gateway"));
    expect(internal).toBe(addressOf("gateway"));
    await expect.poll(health, { timeout: 30_000 }).toEqual(Array(6).fill(true));
    await expect.poll(probes, { timeout: 30_000 }).toEqual(Array(6).fill(READY));

    postgres.refuse();
    await expect.poll(probes, { timeout: 60_000 }).toEqual([UNREADY, UNREADY, UNREADY, READY, UNREADY, UNREADY]);
    expect(await prober.isServing(grpc)).toBe(false);
    postgres.restore();
    await expect.poll(probes, { timeout: 60_000 }).toEqual(Array(6).fill(READY));

    await using _nats = await startTestNats({ port: Number(new URL(absentNats.url).port) });
    await Promise.all([dispatch, session, gateway].map((service) => service.logged("NATS is back")));
    expect(await runCommand(["pub", "alarms", "fire", "--persistent", "--server", grpc])).toMatchObject({ code: 0 });
    expect(await runCommand(["sub", "alarms", "--count", "1", "--server", grpc])).toMatchObject({ stdout: "fire\n" });

    for (const service of [storage, dispatch, session, admin, scheduler, gateway]) {
      expect(await service.signal("SIGTERM")).toMatchObject({ code: 0 });
    }
    for (const name of Object.keys(ports)) {
      const loaded = loadedFiles(join(folder.path, `${name}-loaded`));
      expect(new Set(loaded.flatMap((file) => /dist\/services\/([^/]+)/.exec(file)?.[1] ?? []))).toEqual(
        new Set([name]),
      );
    }
  });
});
