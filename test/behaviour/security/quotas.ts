import { expect, test } from "vitest";
import { bareCalls } from "../../support/bare-calls.ts";
import { type TestBroker, unique } from "../../support/broker.ts";
import { by, codeOf, enrol, PASSWORD, PATIENTLY } from "./cast.ts";

const LIMIT = 5;

export const QUOTAS = ["topics", "subscriptions", "sessions"].flatMap((what) => [`--max-${what}-per-user`, `${LIMIT}`]);

/** Returns how many succeeded before one got this refusal. */
async function untilRefused(code: string, attempt: (index: number) => Promise<unknown>): Promise<number> {
  for (let index = 0; index < 10 * LIMIT; index++) {
    const outcome = await codeOf(attempt(index));
    if (outcome === code) return index;
    expect(outcome).toBe("ok");
  }
  throw new Error(`nothing was refused with ${code}`);
}

export function quotas(broker: TestBroker): void {
  /** A replica learns of the others' counts a moment later, but alone it stops at the limit. */
  const most = broker.shape === "cluster" ? 2 * LIMIT : LIMIT;
  const login = async (name?: string, options = {}) =>
    bareCalls(broker.address).connect(name ?? (await enrol()), options, PASSWORD);

  test("a user creates only so many topics, and can go on using those and other users'", async () => {
    const [joe, ann, topic] = [await login(), await login(), unique("topic")];
    const made = await untilRefused("resource.limit.topics", (index) => joe.publish(`${topic}.${index}`, "new"));
    expect(made).toSatisfy((count) => count >= LIMIT && count <= most);
    await joe.publish(`${topic}.0`, "again");
    await ann.publish(`${topic}.ann`, "hers");
    await joe.publish(`${topic}.ann`, "his");

    await bareCalls(broker.address).call("erase", ann.secret, by("wildcard", `${topic}.*`));
    await expect.poll(() => codeOf(joe.publish(`${topic}.later`, "new")), PATIENTLY).toBe("ok");
  });

  test("one batch does not get round the limit on topics", async () => {
    const messages = Array.from({ length: 10 * LIMIT }, () => ({ topic: unique("topic") }));
    const { results } = await bareCalls(broker.address).call("publishBatch", (await login()).secret, { messages });
    const stored = results.filter(({ outcome }) => outcome.$case === "receipt");
    expect(stored.length).toSatisfy((count) => count >= LIMIT && count <= most);
    expect(results.at(-1).outcome.value.message).toContain(`--max-topics-per-user is ${LIMIT}`);
  });

  test("a user's sessions share the limit on subscriptions, in which a query is one, until they end", async () => {
    const { call } = bareCalls(broker.address);
    const user = await enrol();
    const [first, second] = [await login(user), await login(user)];
    const query = { ...by("wildcard", `${user}.*`), subscriptionId: "query" };
    await call("subscribe", first.secret, query);
    const made = await untilRefused("resource.limit.subscriptions", (index) => second.subscribe(`${user}.${index}`));
    expect(1 + made).toSatisfy((count) => count >= LIMIT && count <= most);
    expect(await call("subscribe", first.secret, query)).toMatchObject({ resumed: true });
    await (await login()).subscribe(user);

    await second.disconnect();
    await expect.poll(() => codeOf(first.subscribe(user)), PATIENTLY).toBe("ok");
  });

  test("requests at once do not get round the limit on subscriptions", async () => {
    const session = await login();
    const attempts = Array.from({ length: 10 * LIMIT }, () => codeOf(session.subscribe(unique("topic"))));
    const made = (await Promise.all(attempts)).filter((code) => code !== "resource.limit.subscriptions");
    expect(made.length).toSatisfy((count) => count >= LIMIT && count <= most);
    expect(new Set(made)).toEqual(new Set(["ok"]));
  });

  test("a login cannot ask for more sessions, or a larger queue, than a user may have", async () => {
    const { connect } = bareCalls(broker.address);
    const user = await enrol();
    const greedy = () => connect(user, { queue: { maxEntries: 2_000_000 } }, { ...PASSWORD, maxSessions: 1000 });
    expect((await greedy()).options.queue.maxEntries).toBe(1_000_000);
    expect(1 + (await untilRefused("user.configuration.maxSession", greedy))).toBe(LIMIT);
  });
}

/** For a standalone broker, which it restarts. */
export function quotasAfterRestart(broker: TestBroker): void {
  test("stored topics and subscriptions still count after a restart", async () => {
    const name = `${await enrol()}/1`;
    const login = () => bareCalls(broker.address).connect(name, { durable: true }, PASSWORD);
    const before = await login();
    for (let index = 0; index < LIMIT; index++) {
      await before.publish(unique("topic"), "kept", { persistent: true });
      await before.subscribe(unique("topic"));
    }
    await broker.restart();
    const after = await login();
    expect(await codeOf(after.publish(unique("topic"), "one more"))).toBe("resource.limit.topics");
    expect(await codeOf(after.subscribe(unique("topic")))).toBe("resource.limit.subscriptions");
  });
}
