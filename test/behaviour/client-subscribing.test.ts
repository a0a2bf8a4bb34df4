import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { deferred } from "../../lib/async/deferred.ts";
import { type BrokerError, type Client, grpcTransport, type Transport, type Update } from "../../lib/client/index.ts";
import { describeShapes, unique } from "../support/broker.ts";
import { collector, numbered, texts } from "../support/collector.ts";

describeShapes(
  "the client's subscribing",
  (broker) => {
    const publish = (client: Client, topic: string, contents: string[]) =>
      client.publish(contents.map((content) => ({ topic, content })));

    /** A durable session with a backlog on each topic, and the way back into it. */
    async function backlog(contentsByTopic: Record<string, string[]>) {
      const session = `${unique("pager")}/1`;
      const resume = (options = {}) => broker.connect({ session, durable: true, ...options });
      await using client = await resume();
      for (const [topic, contents] of Object.entries(contentsByTopic)) {
        await client.subscribe({ topic });
        await publish(client, topic, contents);
      }
      return resume;
    }

    /** What the session's queue holds, found by reading up to a marker that is put at its end. */
    async function leftIn(resume: () => Promise<Client>, topic: string) {
      await using client = await resume();
      const updates = collector<Update>();
      client.receive(updates.add);
      await publish(client, topic, ["end"]);
      const all = texts(await updates.until((items) => texts(items).includes("end")));
      return all.slice(0, all.indexOf("end"));
    }

    async function deadLettersOf(client: Client, topic: string) {
      const letters = collector<Update>();
      await client.subscribe({ topic: "__sys__deadMessage", initial: { count: 0 } }, (letter) => {
        if (letter.original.topic === topic) letters.add(letter);
      });
      return letters;
    }

    test("a handler gets one update at a time, in order, and not before it has the subscription", async () => {
      const topic = unique("serial");
      await using client = await broker.connect({ prefetch: 7 });
      await publish(client, topic, ["old"]);
      const steps = collector<string>();
      const subscription = await client.subscribe({ topic }, async ({ kind, text }) => {
        steps.add(`${subscription.id} ${kind} ${text}`);
        await nextTurn();
        steps.add("done");
      });
      await publish(client, topic, numbered(50));

      const updates = ["initial old", ...numbered(50).map((text) => `published ${text}`)];
      expect(await steps.atLeast(102)).toEqual(updates.flatMap((update) => [`${topic} ${update}`, "done"]));
    });

    test("a second run resumes its subscriptions, with no second initial update", async () => {
      const topic = unique("rerun");
      const resume = await backlog({});
      const run = async (content: string, count: number) => {
        await using client = await resume();
        const updates = collector<Update>();
        await publish(client, topic, [content]);
        const subscriptions = [
          await client.subscribe({ topic }, updates.add),
          await client.subscribe({ topic }, updates.add),
        ];
        await updates.atLeast(count);
        return { subscriptions, updates: updates.items.map(({ kind, text }) => `${kind} ${text}`) };
      };

      expect(await run("a", 2)).toMatchObject({ updates: ["initial a", "initial a"] });
      expect(await run("b", 2)).toMatchObject({
        subscriptions: [
          { id: topic, resumed: true },
          { id: `${topic}#2`, resumed: true },
        ],
        updates: ["published b", "published b"],
      });
      expect(await leftIn(resume, topic)).toEqual([]);
    });

    test("a handler of several subscriptions gets a backlog in the queue's order, whichever is answered first", async () => {
      const [early, late] = [unique("early"), unique("late")];
      const resume = await backlog({ [late]: ["1", "2"], [early]: ["3", "4"] });
      const [updates, arrived] = [collector<Update>(), deferred()];
      const grpc = grpcTransport({ server: broker.address });
      onTestFinished(() => grpc.close());
      let [subscribes, seen] = [0, 0];
      const transport: Transport = {
        open(method, secret, listener) {
          const isLate = method === "subscribe" && ++subscribes === 2;
          const pass = (step) => void (isLate ? arrived.promise.then(() => nextTurn()).then(step) : step());
          return grpc.open(method, secret, {
            ...listener,
            received(response) {
              pass(() => listener.received(response));
              if (method === "receive") seen += response.updates.length;
            },
            ended: (error) => pass(() => listener.ended(error)),
          });
        },
      };

      await using client = await resume({ server: undefined, transport });
      const subscribing = [early, late].map((topic) => client.subscribe({ topic }, updates.add));
      await subscribing[0];
      await vi.waitUntil(() => seen === 4, { timeout: 30_000 });
      arrived.resolve();
      expect(texts(await updates.atLeast(4))).toEqual(["1", "2", "3", "4"]);
    });

    test("a loop acknowledges what it was given and no more, and can be taken up again", async () => {
      const topic = unique("loop");
      const resume = await backlog({ [topic]: numbered(5) });
      const client = await resume();
      const subscription = await client.subscribe({ topic });
      const seen = [];
      for await (const { text } of subscription) if (seen.push(text) === 2) break;
      for await (const { text } of subscription) if (seen.push(text) === 3) break;
      const unfinished = await subscription[Symbol.asyncIterator]().next();
      await client.close();

      expect([...seen, unfinished.value.text]).toEqual(["0", "1", "2", "3"]);
      expect(await leftIn(resume, topic)).toEqual(["3", "4"]);
    });

    test("closing waits for the running handler, and starts no other", async () => {
      const topic = unique("closing");
      const resume = await backlog({ [topic]: numbered(3) });
      const client = await resume();
      await client.subscribe({ topic }, async () => {
        void client.close();
        await client.publish({ topic: unique("reply") });
      });

      expect(await client.closed).toBeUndefined();
      expect(await leftIn(resume, topic)).toEqual(["1", "2"]);
    });

    test("a handler that never ends delays closing only until the timeout, and its update is kept", async () => {
      const topic = unique("stuck");
      const resume = await backlog({ [topic]: ["kept"] });
      const client = await resume();
      const started = deferred();
      await client.subscribe({ topic }, () => new Promise(() => started.resolve()));
      await started.promise;
      await client.close({ timeoutMs: 50 });

      expect(await leftIn(resume, topic)).toEqual(["kept"]);
    });

    test("an update that a handler throws on or rejects is a dead letter, and the rest go on", async () => {
      const topic = unique("failing");
      const errors = collector<BrokerError>();
      await using client = await broker.connect({ onError: errors.add });
      const letters = await deadLettersOf(client, topic);
      const updates = collector<Update>();
      await client.subscribe({ topic }, (update) => {
        if (update.text === "thrown") throw new Error("no such order");
        if (update.text === "rejected") update.reject("not wanted");
        else updates.add(update);
      });
      await publish(client, topic, ["thrown", "rejected", "good"]);

      expect(texts(await updates.atLeast(1))).toEqual(["good"]);
      expect(texts(await letters.atLeast(2))).toEqual(["thrown", "rejected"]);
      expect(JSON.stringify(letters.items[0].properties)).toContain("no such order");
      expect(errors.items).toMatchObject([{ code: "user.update.error" }]);
    });

    test("updates that nobody has claimed yet hold up no others, and are not lost", async () => {
      const [late, never, early] = [unique("late"), unique("never"), unique("early")];
      const resume = await backlog({ [late]: numbered(30), [never]: ["unclaimed"], [early]: ["behind"] });
      const client = await resume({ prefetch: 5 });
      const updates = collector<Update>();
      await client.subscribe({ topic: early }, updates.add);
      await updates.atLeast(1);
      await client.subscribe({ topic: late }, updates.add);

      expect(texts(await updates.atLeast(31))).toEqual(["behind", ...numbered(30)]);
      await client.close();
      expect(await leftIn(resume, early)).toEqual(["unclaimed"]);
    });

    test("unsubscribing ends the loop, and what was left becomes dead letters", async () => {
      const topic = unique("leaving");
      await using client = await broker.connect();
      const letters = await deadLettersOf(client, topic);
      const subscription = await client.subscribe({ topic });
      await publish(client, topic, ["taken", "left"]);
      const seen = [];
      for await (const { text } of subscription) {
        seen.push(text);
        await subscription.unsubscribe();
      }

      expect(seen).toEqual(["taken"]);
      expect(texts(await letters.atLeast(1))).toEqual(["left"]);
      expect(await client.unsubscribe({ topic })).toEqual([]);
    });

    test("a client can end the subscriptions of an earlier one", async () => {
      const [one, other] = [unique("one"), unique("other")];
      await using client = await (await backlog({ [one]: [], [other]: [] }))();

      expect(await client.unsubscribe({ id: one })).toEqual([one]);
      expect(await client.unsubscribe({ topic: other })).toEqual([other]);
    });

    test("an id cannot be taken twice, nor for another topic", async () => {
      const topic = unique("taken");
      const resume = await backlog({ [topic]: ["kept"] });
      const client = await resume();
      const refusal = { code: "user.subscribe.id" };

      await expect(client.subscribe({ topic: "another", id: topic }, () => {})).rejects.toMatchObject(refusal);
      await client.subscribe({ topic });
      await expect(client.subscribe({ topic, id: topic })).rejects.toMatchObject(refusal);
      await client.close();
      expect(await leftIn(resume, topic)).toEqual(["kept"]);
    });

    test.each(["new", "resumed"])(
      "erasing the topic ends a loop in a %s session, after all it had queued",
      async (age) => {
        const topic = unique("erased");
        const resume = await backlog({});
        await using client = await (age === "new" ? broker.connect() : resume());
        const subscription = await client.subscribe({ topic });
        await client.publish({ topic, content: "last", priority: 0 });
        await client.erase({ topic });

        const seen = [];
        for await (const { kind, text } of subscription) seen.push([kind, text]);
        expect(seen).toEqual([
          ["published", "last"],
          ["erased", ""],
        ]);
        expect(await client.unsubscribe({ topic })).toEqual([]);
      },
    );

    test("the notice of an earlier erasure does not end a new subscription", async () => {
      const topic = unique("reborn");
      const resume = await backlog({ [topic]: [] });
      await using other = await broker.connect();
      await publish(other, topic, ["before"]);
      await other.erase({ topic });

      await using client = await resume();
      const seen = [];
      for await (const { kind, text } of await client.subscribe({ topic })) {
        if (seen.push(text || kind) === 3) break;
        if (kind === "erased") await publish(other, topic, ["after"]);
      }
      expect(seen).toEqual(["before", "erased", "after"]);
    });
  },
  { replicas: 1 },
);
