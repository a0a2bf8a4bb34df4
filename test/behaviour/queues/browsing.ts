import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered, texts } from "../../support/collector.ts";
import { all, contents, FORBIDDEN, ILLEGAL, subscriber } from "./cast.ts";

const PAUSED = { delivery: { paused: true } };

export function browsingTests(broker: TestBroker) {
  test("a backlog is shown in the order of delivery, which then lacks only what was removed", async () => {
    const { client, publish, handled } = await subscriber(broker, PAUSED);
    await publish(numbered(2_500));
    await publish(["urgent"], { priority: 9, persistent: false });
    await publish(["last"], { priority: 0 });

    const entries = await all(client.queues.browse({ pageSize: 700 }));
    expect(contents(entries)).toEqual(["urgent", ...numbered(2_500), "last"]);
    expect(entries[0]).toMatchObject({ priority: 9, kind: "published", subscriptionId: "mine", failedAttempts: 0 });
    const ids = [entries[0].id, entries[2_000].id];
    expect((await client.queues.remove({ ids: [...ids, ...ids, 7] })).sort()).toEqual(ids.toSorted());

    await client.resume();
    expect(texts(await handled.atLeast(2_500))).toEqual(contents(entries.filter(({ id }) => !ids.includes(id))));
  });

  test("large messages come in several pages, or without their content", async () => {
    const { client, publish } = await subscriber(broker, PAUSED);
    await publish(numbered(3).map((text) => text.padEnd(2_000_000)));
    const lengths = async (omitContent) =>
      contents(await all(client.queues.browse({ omitContent }))).map(({ length }) => length);
    expect(await lengths(false)).toEqual([2_000_000, 2_000_000, 2_000_000]);
    expect(await lengths(true)).toEqual([0, 0, 0]);
  });

  test("removing a message that waits for a retry frees those behind it", async () => {
    const retry = { maxAttempts: 5, firstDelayMs: 200_000 };
    const { client, mood, publish, handled } = await subscriber(broker, { retry });
    mood.broken = true;
    await publish(["stuck", "behind"], { orderingKey: "k" });
    await expect
      .poll(() => all(client.queues.browse()), { timeout: 20_000 })
      .toMatchObject([{ failedAttempts: 1 }, { failedAttempts: 0 }]);
    mood.broken = false;
    await client.queues.remove({ ids: [(await all(client.queues.browse()))[0].id] });
    expect(texts(await handled.atLeast(1))).toEqual(["behind"]);
  });

  test("only its user and administrators reach a queue, also from the command line", async () => {
    const { user, session, topic, publish } = await subscriber(broker, PAUSED);
    await publish(["one", "two"]);
    const { queues: stranger } = await broker.connect({ user: unique("stranger") });
    await expect(all(stranger.browse({ session }))).rejects.toMatchObject(FORBIDDEN);
    await expect(stranger.remove({ session, ids: [1] })).rejects.toMatchObject(FORBIDDEN);
    await using root = await broker.connect({ user: "root" });
    await expect(all(root.queues.browse({ session: `${user}/2` }))).rejects.toMatchObject(ILLEGAL);

    const cli = (...args: string[]) => broker.cli(["queue", ...args, "--server", broker.address, "--user", user]);
    const { stdout, stderr } = await cli("browse", session, "--count", "1");
    const [id, ...columns] = stdout.trimEnd().split("\t");
    expect(columns).toEqual(["5", "0", expect.any(String), topic]);
    expect(stderr).toContain("there are more");
    expect(await cli("remove", session, id)).toMatchObject({ code: 0, stdout: `${id}\n` });
    expect(contents(await all(root.queues.browse({ session })))).toEqual(["two"]);
  });

  test("delayed messages are listed soonest first, and only their user can remove them", async () => {
    const { client, user, session, topic, publish } = await subscriber(broker);
    for (const hours of [3, 1, 2]) await publish([`${hours}`], { delayMs: hours * 3_600_000 });
    const delayed = await all(client.delayed.list({ topic, pageSize: 2 }));
    expect(contents(delayed)).toEqual(["1", "2", "3"]);
    expect(await all(client.delayed.list({ topic: "other" }))).toEqual([]);

    const { delayed: stranger } = await broker.connect({ user: unique("stranger") });
    const [{ id, dueMs }, second] = delayed;
    expect(await all(stranger.list())).toEqual([]);
    expect(await stranger.remove({ ids: [id] })).toEqual([]);
    await expect(stranger.remove({ ids: ["soon"] })).rejects.toMatchObject(ILLEGAL);

    const cli = (...args: string[]) => broker.cli(["delayed", ...args, "--server", broker.address, "--user", user]);
    expect((await cli("list", "-n", "1")).stdout).toBe(
      `${id}\t${new Date(dueMs).toISOString()}\t${session}\t${topic}\n`,
    );
    expect(await cli("remove", second.id)).toMatchObject({ code: 0, stdout: `${second.id}\n` });
    expect(contents(await all(client.delayed.list()))).toEqual(["1", "3"]);
  });
}
