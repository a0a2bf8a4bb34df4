import { expect, test } from "vitest";
import { adminApi } from "../../support/admin-api.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered } from "../../support/collector.ts";
import { managementClient } from "../../support/management-client.ts";
import { api } from "../operator/port.ts";
import { subscriber } from "../queues/cast.ts";

const PATIENCE = { timeout: 30_000 };

export function notificationTests(broker: TestBroker): void {
  test("a login and a logout are streamed, and kept newest first", async () => {
    const session = `${unique("visitor")}/1`;
    const { next } = await managementClient(broker.address).watch({ sourceId: session });
    const client = await broker.connect({ session });
    expect(await next()).toMatchObject({ type: "session.login", sourceKind: "session", severity: 6 });
    await client.close();
    expect(await next()).toMatchObject({ type: "session.logout" });

    const page = (query = "") => api(broker, `/notifications?kind=session&id=${session}&limit=1${query}`);
    await expect.poll(page, PATIENCE).toMatchObject({ notifications: [{ type: "session.logout" }] });
    const older = await page(`&before=${(await page()).next}`);
    expect(older).toEqual({ notifications: [expect.objectContaining({ type: "session.login" })], missing: [] });
  });

  test("a queue tells once that it is nearly full, and once that it has room again", async () => {
    const { session, publish } = await subscriber(broker, { delivery: { paused: true }, queue: { maxEntries: 10 } });
    const { next } = await managementClient(broker.address).watch({ sourceId: `session/${session}` });
    for (const count of [7, 1, 1]) await publish(numbered(count));
    const { sourceKind, sourceId, ...warning } = await next();
    expect(warning).toMatchObject({ type: "queue.threshold", severity: 5, message: expect.stringContaining("80 %") });
    await adminApi(broker.ready.admin).invoke(`${sourceKind}/${encodeURIComponent(sourceId)}`, "clear");
    expect(await next()).toMatchObject({ type: "queue.relieved" });
  });
}
