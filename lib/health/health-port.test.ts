import { expect, onTestFinished, test } from "vitest";
import { startBroker } from "../../test/support/broker.ts";
import { probe, READY, UNREADY } from "../../test/support/probes.ts";
import { BACKENDS, connectSql } from "../../test/support/storage.ts";
import { PortClient } from "../rpc/port-client.ts";

const PATIENTLY = { timeout: 40_000 };

test("a standalone broker is alive but not ready while Postgres is read-only, and while it is in standby", async () => {
  await using broker = await startBroker({ flags: ["--health-port", "0"] });
  const { health } = broker.ready;
  const grpc = new PortClient({ fullName: "none", methods: {} }, { default: 0 });
  onTestFinished(() => grpc.close());
  const reason = async () => (await fetch(`${health}/readyz?verbose`)).text();
  expect(await probe(health)).toEqual(READY);
  expect((await fetch(`${health}/metrics`)).status).toBe(404);

  await using sql = await connectSql(broker.databaseUrl);
  const database = new URL(broker.databaseUrl).pathname.slice(1);
  await sql.rows(`ALTER DATABASE ${database} SET default_transaction_read_only = on`);
  await sql.rows(`SELECT pg_terminate_backend(pid) FROM ${BACKENDS}`);
  await expect.poll(() => probe(health), PATIENTLY).toEqual(UNREADY);
  expect(await reason()).toBe("Postgres is out of reach, or takes no writes\n");
  expect(await grpc.isServing(broker.address)).toBe(false);

  await sql.rows(`ALTER DATABASE ${database} RESET default_transaction_read_only`);
  await expect.poll(() => probe(health), PATIENTLY).toEqual(READY);
  await expect.poll(() => grpc.isServing(broker.address), PATIENTLY).toBe(true);

  const operator = await broker.connect();
  await operator.publish({ topic: "__cmd:?runlevel=3", content: "" });
  await expect.poll(reason, PATIENTLY).toBe("its run level admits no clients\n");
  expect(await probe(health)).toEqual(UNREADY);
});
