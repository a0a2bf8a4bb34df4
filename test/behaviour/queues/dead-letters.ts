import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered, texts } from "../../support/collector.ts";
import { all, contents, FORBIDDEN, ILLEGAL, subscriber } from "./cast.ts";

export function deadLetterTests(broker: TestBroker) {
  /** A subscriber that has failed on these, and has since been mended. */
  async function failedOn(failing: string[], options = {}, topic?: string) {
    const party = await subscriber(broker, options, topic);
    party.mood.broken = true;
    await party.publish(failing);
    await expect.poll(() => all(party.client.deadLetters.list()), { timeout: 20_000 }).toHaveLength(failing.length);
    party.mood.broken = false;
    return party;
  }

  test("one tells its story, and goes again to its own handler alone, with fresh attempts", async () => {
    const bystander = await subscriber(broker);
    const retry = { maxAttempts: 2, firstDelayMs: 1 };
    const begunMs = Date.now();
    const { client, session, topic, handled } = await failedOn(["jam"], { retry }, bystander.topic);
    const [letter] = await all(client.deadLetters.list());
    expect(letter).toMatchObject({ receiver: session, subscriptionId: "mine", attempts: 2, message: { topic } });
    expect(letter.reason).toContain("out of\npaper");
    expect(letter.timeMs).toBeGreaterThanOrEqual(begunMs);
    expect((await client.deadLetters.get(letter.id)).message.text).toBe("jam");

    expect(await client.deadLetters.resend({ ids: [letter.id] })).toEqual({ resent: 1, kept: [] });

    expect(await handled.atLeast(1)).toMatchObject([{ id: letter.message.id, kind: "published", attempt: 1 }]);
    expect(await client.deadLetters.get(letter.id)).toBeUndefined();
    await bystander.publish(["end"]);
    expect(texts(await bystander.handled.atLeast(2))).toEqual(["jam", "end"]);
  });

  test("resends that race move each once, in order, over several pages", async () => {
    const { client, handled, publish } = await failedOn(numbered(600));
    const outcomes = await Promise.all([1, 2, 3].map(() => client.deadLetters.resend({ all: true })));
    await publish(["end"]);
    expect(outcomes.reduce((sum, { resent }) => sum + resent, 0)).toBe(600);
    expect(texts(await handled.atLeast(601))).toEqual([...numbered(600), "end"]);
  });

  test("resending all ends although they fail again", async () => {
    const { client, mood } = await failedOn(numbered(600));
    mood.broken = true;
    expect((await client.deadLetters.resend({ all: true })).resent).toBe(600);
    await expect.poll(() => all(client.deadLetters.list()), { timeout: 20_000 }).toHaveLength(600);
  });

  test("those of many topics are listed oldest first, and purged by id, topic or receiver", async () => {
    const { client, session, publish } = await subscriber(broker, {
      delivery: { paused: true },
      queue: { maxEntries: 1 },
    });
    await publish(["fits", "fits"]);
    const topics = numbered(6).map(unique);
    for (const [index, topic] of topics.entries()) {
      await client.publish({ topic, content: `${index}`, persistent: true, destinations: [{ name: session }] });
    }
    const { deadLetters } = client;
    const letters = await all(deadLetters.list({ pageSize: 4 }));
    expect(contents(letters).sort()).toEqual(numbered(6));
    expect(letters.map(({ id }) => id)).toEqual(letters.map(({ id }) => id).sort());
    expect(contents(await all(deadLetters.list({ topic: topics[2] })))).toEqual(["2"]);
    expect(contents(await all(deadLetters.list({ topic: topics[2], omitContent: true })))).toEqual([""]);

    expect(await deadLetters.purge({ receiver: session, ids: [] })).toBe(0);
    expect(await deadLetters.purge({ topic: topics[2] })).toBe(1);
    expect(await deadLetters.purge({ ids: [(await all(deadLetters.list()))[0].id] })).toBe(1);
    expect(await deadLetters.purge({ receiver: session })).toBe(4);
    expect(await all(deadLetters.list())).toEqual([]);
  });

  test("one whose queue is full or whose session has ended is kept", async () => {
    const { client, user, publish } = await subscriber(broker, {
      delivery: { paused: true },
      queue: { maxEntries: 1 },
    });
    await publish(["fits", "fits", "first", "second"]);
    await client.queues.remove({ ids: [(await all(client.queues.browse()))[0].id] });

    const full = await client.deadLetters.resend({ all: true });
    expect(full).toMatchObject({ resent: 1, kept: [{ error: { code: "resource.overflow.queue.entries" } }] });
    expect(contents(await all(client.queues.browse()))).toEqual(["fits", "first"]);

    await client.disconnect();
    const { deadLetters } = await broker.connect({ user });
    const gone = await deadLetters.resend({ all: true });
    expect(gone).toMatchObject({ resent: 0, kept: [{ error: { code: "user.ptp.unknownDestination" } }] });
    expect(contents(await all(deadLetters.list()))).toEqual(["second"]);
  });

  test("a user reaches only their own, and an administrator anybody's", async () => {
    const { client, user, session } = await failedOn(["private"]);
    const [{ id }] = await all(client.deadLetters.list());
    const { deadLetters: stranger } = await broker.connect({ user: unique("stranger") });
    expect(await stranger.get(id)).toBeUndefined();
    expect(await stranger.purge({ ids: [id] })).toBe(0);
    expect(await stranger.resend({ all: true })).toEqual({ resent: 0, kept: [] });
    await expect(all(stranger.list({ receiver: user }))).rejects.toMatchObject(FORBIDDEN);
    await expect(stranger.purge({ receiver: session })).rejects.toMatchObject(FORBIDDEN);

    await using root = await broker.connect({ user: "root" });
    expect(contents(await all(root.deadLetters.list({ receiver: user })))).toEqual(["private"]);
    expect(await root.deadLetters.purge({ ids: [id] })).toBe(1);
  });

  test("a request that names none, or a bad id, is refused", async () => {
    const { deadLetters } = await broker.connect({ user: unique("user") });
    await expect(deadLetters.purge({})).rejects.toMatchObject(ILLEGAL);
    await expect(deadLetters.resend({ topic: "" })).rejects.toMatchObject(ILLEGAL);
    await expect(deadLetters.get("12999")).rejects.toMatchObject(ILLEGAL);
    await expect(deadLetters.purge({ ids: numbered(1_001) })).rejects.toThrow("the limit is 1000");
  });

  test("the command line lists, shows, resends and purges them", async () => {
    const { user, session, topic, handled } = await failedOn(["one", "two"]);
    const cli = (...args: string[]) =>
      broker.cli(["dead-letters", ...args, "--server", broker.address, "--user", user]);
    const rows = (await cli("list")).stdout
      .trimEnd()
      .split("\n")
      .map((line) => line.split("\t"));
    expect(rows.map((row) => row.slice(2))).toEqual(
      Array(2).fill([session, topic, "1", expect.stringContaining("out of paper")]),
    );
    expect(JSON.parse((await cli("show", rows[1][0])).stdout)).toMatchObject({ message: { content: "two" } });
    expect(await cli("resend", rows[1][0])).toMatchObject({ code: 0, stdout: "1\n" });
    expect(texts(await handled.atLeast(1))).toEqual(["two"]);
    expect(await cli("purge")).toMatchObject({ code: 2, stderr: expect.stringContaining("--all") });
    expect(await cli("purge", "--all")).toMatchObject({ code: 0, stdout: "1\n" });
  });
}
