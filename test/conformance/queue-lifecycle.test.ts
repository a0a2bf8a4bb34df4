import { once } from "node:events";
import { beforeAll, describe, expect, test } from "vitest";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import { entriesToXml, QUEUE_USAGE, stateToXml } from "../../lib/queue/dump.ts";
import { createDatabase } from "../support/infrastructure.ts";
import { startDatabaseProxy, startTestStorage, type TestStorage } from "../support/storage.ts";
import { entryOf, idsOf, KINDS, queueRig, ROOMY, STORED_KINDS } from "./queue-rig.ts";

let storage: TestStorage;
beforeAll(async () => {
  const database = await createDatabase();
  storage = await startTestStorage(database.url);
  return async () => {
    await storage.stop();
    await database[Symbol.asyncDispose]();
  };
});

const SHUTDOWN = { code: "resource.queue.shutdown" };
const URGENT = { min: 7, max: 9 };

const transient = (id: number, priority = 5) => entryOf(id, priority, 100, false);
const count = (length: number) => Array.from({ length }, (_, index) => index);

describe.each(KINDS)("a %s queue", (kind) => {
  test("gives each waiting taker an entry of its own, once one in its range arrives", async () => {
    await using rig = queueRig(kind, storage);
    const queue = await rig.open();
    const takers = [1, 2].map(() => queue.takeWithPriority({ entries: 1 }, URGENT));

    await queue.put([entryOf(1, 6)]);
    await queue.put([entryOf(2, 7)]);
    await queue.adopt([transient(3, 7)]);

    expect(idsOf((await Promise.all(takers)).flat()).sort()).toEqual([2, 3]);
    expect(await queue.getEntryReferences()).toEqual([1]);
  });

  test("once shut down, fails a waiting taker and every change", async () => {
    await using rig = queueRig(kind, storage);
    const queue = await rig.open();
    await queue.put([entryOf(1)]);
    const taker = queue.takeWithPriority({}, URGENT).catch((error) => error);

    await queue.shutdown();

    expect(await taker).toMatchObject(SHUTDOWN);
    await expect(queue.put([entryOf(2)])).rejects.toMatchObject(SHUTDOWN);
    await expect(queue.adopt([entryOf(2)])).rejects.toMatchObject(SHUTDOWN);
    await expect(queue.clear()).rejects.toMatchObject(SHUTDOWN);
    expect(queue.counts.entries).toBe(1);
  });

  test("tells listeners what enters and leaves, and its size", async () => {
    await using rig = queueRig(kind, storage);
    const queue = await rig.open("q", { ...ROOMY, maxEntriesCache: 1 });
    const heard: unknown[] = [];
    queue.on("added", (entries) => heard.push({ added: idsOf(entries) }));
    queue.on("removed", (entries) => heard.push({ removed: idsOf(entries) }));
    queue.on("size", (counts) => heard.push(counts));
    queue.addPutListener({
      putPre: (entries) => heard.push({ putPre: idsOf(entries) }) > 0,
      putPost: (entries) => void heard.push({ putPost: idsOf(entries) }),
    });

    await queue.put([entryOf(1), transient(2)]);
    await queue.put([entryOf(1)], { ignorePutListener: true });
    await queue.peek();
    await queue.removeRandom([1, 9]);

    expect(heard).toEqual([
      { putPre: [1, 2] },
      { added: [1, 2] },
      { entries: 2, bytes: 200, persistentEntries: 1, persistentBytes: 100 },
      { putPost: [1, 2] },
      { removed: [1] },
      { entries: 1, bytes: 100, persistentEntries: 0, persistentBytes: 0 },
    ]);
  });

  test("says which limit it is over", async () => {
    await using rig = queueRig(kind, storage);
    const queue = await rig.open("q", { maxEntries: 5, maxBytes: 150 });
    await queue.put([entryOf(1), entryOf(2)]);
    await expect(queue.put([entryOf(3)])).rejects.toMatchObject({
      code: "resource.overflow.queue.bytes",
      message: expect.stringContaining("holds 200 bytes; its limit is 150"),
    });

    queue.limits = { maxEntries: 1, maxBytes: 1000 };
    await expect(queue.put([entryOf(3)])).rejects.toMatchObject({ code: "resource.overflow.queue.entries" });
  });

  test.each([{ id: -1 }, { id: 1.5 }, { priority: 10 }, { priority: -1 }, { size: -1 }, { size: 2 ** 32 }])(
    "refuses a whole put for an entry with %o, and stays usable",
    async (fault) => {
      await using rig = queueRig(kind, storage);
      const queue = await rig.open();

      const put = queue.put([entryOf(1), { ...entryOf(2), ...fault }]);

      await expect(put).rejects.toMatchObject({ code: "user.illegalArgument" });
      await queue.put([entryOf(3)]);
      expect(await queue.getEntryReferences()).toEqual([3]);
    },
  );

  test("filters a snapshot, and works through more entries than fit a page", async () => {
    await using rig = queueRig(kind, storage);
    const queue = await rig.open();
    await queue.put(count(4500).map((id) => entryOf(id, 5, 100, id % 2 === 0)));

    expect(idsOf(await queue.getEntries(({ id }) => id % 2000 === 1))).toEqual([1, 2001, 4001]);
    expect(idsOf(await queue.peekLowest({ entries: 2500 }))).toEqual(count(4500).slice(2000).reverse());
    expect(await entriesToXml(queue, () => {})).toBe(4500);
    expect(await queue.removeNum(4499)).toBe(4499);
    expect(await queue.getEntryReferences()).toEqual([4499]);
  });

  test("dumps its state and its entries as XML in which names stay text", async () => {
    await using rig = queueRig(kind, storage);
    const queue = await rig.open('<"&', { maxEntries: 5, maxBytes: 500 });
    const odd = { ...entryOf(2, 9, 3, false), flag: "a\nb", subscription: '"/>', blob: Buffer.from("</>") };
    await queue.put([{ ...entryOf(1), blob: Buffer.alloc(0) }, odd]);
    const written: string[] = [];

    expect(await entriesToXml(queue, (xml) => written.push(xml))).toBe(2);

    expect(written).toEqual([
      '<entry id="2" priority="9" size="3" persistent="false" flag="a&#10;b" subscription="&#34;/>">PC8+</entry>\n',
      '<entry id="1" priority="5" size="100" persistent="true" flag="flag 1" subscription="subscription 1"></entry>\n',
    ]);
    expect(stateToXml(queue).replace(/name="[^/]*/, 'name="')).toBe(
      `<queue name="/&#60;&#34;&#38;" kind="${kind}" maxEntries="5" maxBytes="500" entries="2" bytes="103" ` +
        'persistentEntries="1" persistentBytes="100" isShutdown="false"/>',
    );
  });
});

test("the help text names every limit", () => {
  expect(QUEUE_USAGE.match(/max\w+/g)).toEqual(["maxEntries", "maxBytes", "maxEntriesCache", "maxBytesCache"]);
});

describe.each(STORED_KINDS)("a stored %s queue", (kind) => {
  test("is not open twice", async () => {
    await using rig = queueRig(kind, storage);
    const first = await rig.open();
    await expect(rig.open()).rejects.toThrow("is open already");

    await first.shutdown();
    await rig.open();
    await first.shutdown();

    await expect(rig.open()).rejects.toThrow("is open already");
  });

  test("keeps exactly its persistent entries when its owner ends without warning", async () => {
    await using rig = queueRig(kind, storage);
    const owner = rig.newOwner();
    const queue = await rig.open("q", { ...ROOMY, maxEntriesCache: 2 }, { owner });
    await queue.put([transient(1), entryOf(2), transient(3), entryOf(4, 9), transient(5)]);

    owner.abandon("crash");

    expect(await (await rig.open()).getEntries()).toEqual([entryOf(4, 9), entryOf(2)]);
  });

  test("loses its owner to a newer fence, without harm to the queues that shared the write", async () => {
    await using rig = queueRig(kind, storage);
    const member = { id: "m", address: "", leaving: false };
    await storage.port.heartbeat({ group: "g", member, lifetimeMs: 60_000 });
    const acquire = async (...names: string[]) => (await storage.port.acquireLeases({ member: "m", names })).leases;
    const owners = (await acquire("a", "b")).map(({ name, fence }) => rig.newOwner({ lease: name, number: fence }));
    const [stale, sound] = await Promise.all(owners.map((owner, index) => rig.open(`q${index}`, ROOMY, { owner })));
    await Promise.all([stale, sound].map((queue) => queue.put([entryOf(1), entryOf(2)])));
    await acquire("a");

    await Promise.all([stale.remove(), sound.remove()]);
    await sound.flush();

    await expect(stale.flush()).rejects.toMatchObject({ code: "resource.temporaryUnavailable.shardMoved" });
    expect(owners.map(({ ended }) => ended.aborted)).toEqual([true, false]);
    expect(idsOf(await storage.read(stale.name))).toEqual([1, 2]);
    expect(idsOf(await storage.read(sound.name))).toEqual([2]);
  });

  test("reports an outage and its end, and sees its changes through it", async () => {
    await using proxy = await startDatabaseProxy(storage.settings.databaseUrl);
    await using remote = await startTestStorage(proxy.url);
    await using rig = queueRig(kind, remote);
    const queue = await rig.open();
    await queue.put([entryOf(1)]);
    const outages: boolean[] = [];
    queue.on("outage", (unavailable) => outages.push(unavailable));

    const removal = queue.remove();
    queue.once("removed", proxy.refuse);
    const put = queue.put([entryOf(2)]);
    await Promise.all([removal, once(queue, "outage")]);
    expect(queue.counts.entries).toBe(0);
    proxy.restore();
    await put;

    expect(outages).toEqual([true, false]);
    expect(idsOf(await remote.read(queue.name))).toEqual([2]);
  });

  test("stores a put once if the reply is lost", async () => {
    let lost = 0;
    const write = async (request) => {
      const reply = await storage.port.write(request);
      if (lost++ === 0) throw new BrokerError("communication.timeout", "no reply");
      return reply;
    };
    await using rig = queueRig(kind, { ...storage, port: { ...storage.port, write } });
    const queue = await rig.open();

    await queue.put([entryOf(1)]);

    expect(lost).toBe(2);
    expect(idsOf(await storage.read(queue.name))).toEqual([1]);
  });
});

describe("a CACHE queue", () => {
  test("keeps transient entries out of the table until it has to swap, and then writes those at the back", async () => {
    await using rig = queueRig("CACHE", storage);
    const queue = await rig.open("q", { ...ROOMY, maxEntriesCache: 4 });
    await queue.put(count(4).map((id) => transient(id)));
    expect(await storage.read(queue.name)).toEqual([]);

    await queue.put([transient(4)]);

    expect(idsOf(await storage.read(queue.name))).toEqual([3, 4]);
  });

  test("is read from memory during an outage, as far as memory goes", async () => {
    await using own = await startTestStorage(storage.settings.databaseUrl);
    await using rig = queueRig("CACHE", own);
    const queue = await rig.open("q", { ...ROOMY, maxEntriesCache: 4 });
    await queue.put(count(10).map((id) => entryOf(id)));

    await own.stop();
    expect(idsOf(await queue.peek({ entries: 3 }))).toEqual([0, 1, 2]);
    await expect(queue.peek()).rejects.toMatchObject({ code: "resource.db.unavailable" });

    await own.start();
    expect(idsOf(await queue.peek())).toEqual(count(10));
  });

  test("gives up its memory to others if it was read longest ago", async () => {
    await using rig = queueRig("CACHE", storage, { budgetBytes: 35_000 });
    const queues = await Promise.all(["read", "idle", "new"].map((name) => rig.open(name)));
    const [read, idle, fresh] = queues;
    await read.put([entryOf(1, 5, 10_000, false)]);
    await idle.put([entryOf(1, 5, 20_000, false)]);
    await read.peek();

    await fresh.put([entryOf(1, 5, 10_000, false)]);

    const swapped = await Promise.all(queues.map(({ name }) => storage.read(name)));
    expect(swapped.map(idsOf)).toEqual([[], [1], []]);
    expect(idsOf(await idle.peek())).toEqual([1]);
  });
});

test("changes to one record that share a write take effect in the order given", async () => {
  await using rig = queueRig("TABLE", storage);
  const owner = rig.newOwner();
  const set = (key: string, text: string) => ({
    record: { kind: "k", key, shard: 0, value: Buffer.from(text), lifetimeMs: 0 },
  });
  const unset = (key: string) => ({ deletedRecord: { kind: "k", key } });
  const changes = [set("a", "1"), set("a", "2"), set("b", "1"), unset("b"), unset("c"), set("c", "1")];

  await Promise.all(changes.map((change) => rig.table.writer.writeSoon(owner, change)));

  const { records } = await storage.port.getRecords({ kind: "k", keys: ["a", "b", "c"] });
  expect(records).toEqual([set("a", "2").record, set("c", "1").record]);
});
