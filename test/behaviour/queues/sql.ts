import pg from "pg";
import { expect, test } from "vitest";
import { type TestBroker, unique } from "../../support/broker.ts";
import { numbered, texts } from "../../support/collector.ts";
import { all, contents, subscriber } from "./cast.ts";

const PUSHES_BACK = { delivery: { paused: true }, queue: { maxEntries: 1, onOverflow: "exception" } } as const;

export function sqlTests(broker: TestBroker) {
  async function application() {
    const client = new pg.Client(broker.databaseUrl);
    await client.connect();
    return {
      run: (sql: string, ...values: unknown[]) => client.query(sql, values),
      publish: (topic: string, content: string, rest = "") =>
        client.query(`SELECT blastermq.publish($1, $2${rest && `, ${rest}`})`, [topic, content]),
      [Symbol.asyncDispose]: () => client.end(),
    };
  }

  test("a message is delivered if and only if its transaction commits, even after later ones", async () => {
    const { topic, handled } = await subscriber(broker);
    await using slow = await application();
    await using quick = await application();
    await slow.run("BEGIN");
    await slow.publish(topic, "slow");
    await slow.run("SAVEPOINT doubt");
    await slow.publish(topic, "taken back");
    await slow.run("ROLLBACK TO doubt");
    await quick.run("BEGIN");
    await quick.publish(topic, "rolled back");
    await quick.run("ROLLBACK");
    await quick.run(`SELECT blastermq.publish('${topic}', 'quick')`);
    expect(await handled.atLeast(1)).toMatchObject([{ text: "quick", persistent: true, priority: 5 }]);

    await slow.run("COMMIT");
    await quick.publish(topic, "end");
    expect(texts(await handled.atLeast(3))).toEqual(["quick", "slow", "end"]);
  });

  test("it is a publish like any other", async () => {
    const { client, user, topic, handled } = await subscriber(broker);
    await using app = await application();
    const properties = `'{"s": "é''", "b": true, "i": 7, "l": 9007199254740993, "d": 0.5, "none": null}'`;
    await app.publish(topic, "later", "delay => '300 ms'");
    await app.publish(
      topic,
      "🚢",
      `priority => 8, properties => ${properties}, ordering_key => 'k', publish_id => 'a'`,
    );
    await app.publish(topic, "repeat", "publish_id => 'a'");
    await app.run("SELECT blastermq.publish($1, '\\x00ff'::bytea), blastermq.publish($1, '[1]'::jsonb)", topic);

    const updates = await handled.atLeast(4);
    const [first, bytes, json] = updates.filter(({ text }) => text !== "later");
    expect(first).toMatchObject({
      text: "🚢",
      priority: 8,
      orderingKey: "k",
      sender: expect.stringMatching(/^sql:.+\/0$/),
    });
    expect({ ...first.properties }).toEqual({ s: "é'", b: true, i: 7, l: 9007199254740993n, d: 0.5 });
    expect([[...bytes.content], bytes.contentType]).toEqual([[0, 255], "application/octet-stream"]);
    expect(json).toMatchObject({ text: "[1]", contentType: "application/json" });
    expect(updates.find(({ text }) => text === "later").receiveTimeMs).toBeGreaterThan(first.receiveTimeMs);
    expect(await client.get({ topic, history: { count: 10 } })).toHaveLength(4);

    client.receiveAddressed(handled.add);
    await app.publish(topic, "for you", `destinations => '{${user}}', destinations_only => true`);
    expect((await handled.atLeast(5))[4]).toMatchObject({ text: "for you", kind: "addressed" });
  });

  test.each([
    ["'', 'x'", "name is empty"],
    ["'__cmd:?exit', 'x'", "reserved"],
    ["E'a\\nb', 'x'", "control character"],
    ["'t', NULL", "content is null"],
    ["'t', repeat('x', 16777217)", "16777217 bytes"],
    ["'t', 'x', priority => 10", "0 to 9"],
    ["'t', 'x', properties => '[]'", "JSON object"],
    [`'t', 'x', properties => '{"a": {}}'`, "a string, a number or a boolean"],
    ["'t', 'x', destinations => '{joe/x}'", "a destination must be"],
    ["'t', 'x', delay => '-1 s'", "the delay"],
    ["'t', 'x', deliver_at => 'infinity'", "366 days"],
  ])("publish(%s) raises in the caller's transaction", async (given, complaint) => {
    await using app = await application();
    const refusal = { code: "22023", message: expect.stringContaining(complaint) };
    await expect(app.run(`SELECT blastermq.publish(${given})`)).rejects.toMatchObject(refusal);
  });

  test("the grant allows publishing and nothing else", async () => {
    const { topic, handled } = await subscriber(broker);
    await using app = await application();
    const role = unique("shop").replace("-", "_");
    const denied = (sql: string) => expect(app.run(sql)).rejects.toMatchObject({ code: "42501" });
    await app.run(`CREATE ROLE ${role}; GRANT USAGE ON SCHEMA blastermq TO ${role}; SET ROLE ${role}`);
    await denied("SELECT blastermq.publish('t', 'x')");

    await app.run(`RESET ROLE; GRANT EXECUTE ON ALL FUNCTIONS IN SCHEMA blastermq TO ${role}; SET ROLE ${role}`);
    await denied("SELECT FROM xbentries__records");
    await denied("DELETE FROM xbentries");
    await denied("SELECT xbentries__list_records('staged', '', '{}', '', 1, 1)");
    // Neither the caller's search path nor a table of the same name leads the function astray.
    await app.run("SET search_path = pg_temp; CREATE TEMP TABLE xbentries__records (kind text)");
    await app.publish(topic, "granted");
    expect(await handled.atLeast(1)).toMatchObject([{ text: "granted", sender: `sql:${role}/0` }]);
  });

  test("what fails later is a dead letter that holds up nothing, and can be published again", async () => {
    const { topic, handled } = await subscriber(broker);
    const absent = unique("absent");
    await using app = await application();
    await app.run("BEGIN");
    await app.publish(topic, "nobody", `destinations => '{${absent}}'`);
    await app.publish(topic, "broken", "metadata => '<a>'");
    await app.publish(topic, "fine");
    await app.run("COMMIT");
    expect(texts(await handled.atLeast(1))).toEqual(["fine"]);

    await using root = await broker.connect({ user: "root" });
    const letters = await all(root.deadLetters.list({ topic }));
    expect(contents(letters)).toEqual(["nobody", "broken"]);
    expect(letters[0]).toMatchObject({ receiver: "", reason: expect.stringContaining("unknownDestination") });
    const { queues } = await broker.connect({ user: absent, delivery: { paused: true } });
    expect(await root.deadLetters.resend({ topic })).toMatchObject({ resent: 1, kept: [{ id: letters[1].id }] });
    expect(contents(await all(queues.browse()))).toEqual(["nobody"]);
  });

  test("a plugin's publish filter has its say, at a resend too", async () => {
    const { topic, handled } = await subscriber(broker, {}, unique("sensors.heat"));
    await using app = await application();
    await app.publish(topic, "warm");
    await app.publish(topic, "21");
    expect(texts(await handled.atLeast(1))).toEqual(["21"]);

    await using root = await broker.connect({ user: "root" });
    const { resent, kept } = await root.deadLetters.resend({ topic });
    expect([resent, ...kept.map(({ error }) => error.message)]).toEqual([0, expect.stringContaining("only numbers")]);
  });

  test("a receiver that pushes back holds up only its topic and those transactions, which keep their order", async () => {
    const crowded = await subscriber(broker, PUSHES_BACK);
    const [sibling, unrelated] = [await subscriber(broker), await subscriber(broker)];
    await using app = await application();
    await app.run("BEGIN");
    for (const text of numbered(4)) await app.publish(crowded.topic, text);
    await app.publish(sibling.topic, "same transaction");
    await app.run("COMMIT");
    await app.publish(crowded.topic, "4");
    await app.publish(unrelated.topic, "passes");

    await unrelated.handled.atLeast(1);
    expect(sibling.handled.items).toEqual([]);
    await crowded.client.resume();
    expect(texts(await crowded.handled.atLeast(5))).toEqual(numbered(5));
    expect(texts(await sibling.handled.atLeast(1))).toEqual(["same transaction"]);
  });

  test("one that has waited its max_wait becomes a dead letter", async () => {
    const crowded = await subscriber(broker, PUSHES_BACK);
    const { topic, handled } = await subscriber(broker);
    await crowded.publish(["fits", "fits"]);
    await using app = await application();
    await app.run(
      "SELECT blastermq.publish($1, 'late', max_wait => '100 ms'), blastermq.publish($2, 'next')",
      crowded.topic,
      topic,
    );
    await handled.atLeast(1);
    await using root = await broker.connect({ user: "root" });
    expect(contents(await all(root.deadLetters.list({ topic: crowded.topic })))).toEqual(["late"]);
  });

  test("a transaction over many topics is stored once and in order, through a crash", async () => {
    const prefix = unique("crash");
    const client = await broker.connect({ session: `${prefix}/1`, durable: true, delivery: { paused: true } });
    await client.subscribe({ wildcard: `${prefix}.*` });
    await using app = await application();
    const queued = async () =>
      (await app.run("SELECT count(*)::int FROM xbentries WHERE queueName = $1", `callback:${prefix}/1`)).rows[0].count;
    await app.run("SELECT blastermq.publish($1 || '.' || n / 50 % 9, n::text) FROM generate_series(0, 3999) n", prefix);
    await expect.poll(queued, { interval: 5, timeout: 20_000 }).toBeGreaterThan(0);

    if (broker.shape === "cluster") await broker.killReplica("dispatch");
    else await broker.kill().then(() => broker.restart());

    await app.publish(`${prefix}.end`, "end");
    await expect.poll(queued, { timeout: 40_000 }).toBeGreaterThan(4_000);
    const { queues } = await broker.connect({ user: prefix });
    expect(contents(await all(queues.browse({ session: `${prefix}/1`, pageSize: 1_000 })))).toEqual([
      ...numbered(4_000),
      "end",
    ]);
  });
}
