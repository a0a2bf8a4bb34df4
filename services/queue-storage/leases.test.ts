import { beforeAll, describe, expect, test } from "vitest";
import { createDatabase } from "../../test/support/infrastructure.ts";
import { connectSql, put, startTestStorage, type TestStorage } from "../../test/support/storage.ts";

let database: Awaited<ReturnType<typeof createDatabase>>;
beforeAll(async () => {
  database = await createDatabase();
  return () => database[Symbol.asyncDispose]();
});

const FENCED = { code: "resource.temporaryUnavailable.fenced" };
const PATIENTLY = { timeout: 10_000 };

async function join({ port }: TestStorage, id: string, lifetimeMs = 60_000, group = "g") {
  return (await port.heartbeat({ group, member: { id, address: `${id}:1`, leaving: false }, lifetimeMs })).group;
}

async function acquire({ port }: TestStorage, member: string, ...names: string[]) {
  return (await port.acquireLeases({ member, names })).leases;
}

const fenced = (number: number, lease = "x") => ({ fences: [{ lease, number }] });

describe("a group", () => {
  test("shows its live members and their leases", async () => {
    await using storage = await startTestStorage(database.url);
    await Promise.all([join(storage, "a"), join(storage, "dead"), join(storage, "stranger", 60_000, "other")]);
    await Promise.all([acquire(storage, "a", "x"), acquire(storage, "dead", "y"), acquire(storage, "stranger", "z")]);
    await join(storage, "dead", 0);

    const b = { id: "b", address: "", leaving: true };
    const { group } = await storage.port.heartbeat({ group: "g", member: b, lifetimeMs: 60_000 });

    expect(group).toEqual({
      members: [{ id: "a", address: "a:1", leaving: false }, b],
      leases: [{ name: "x", holder: "a", fence: 1 }],
    });
    expect(await storage.port.describeGroup({ group: "g" })).toEqual({ group });
    expect(await storage.port.describeGroup({ group: "nobody" })).toEqual({ group: { members: [], leases: [] } });
  });
});

describe("a lease", () => {
  test("goes to another member only once its holder is gone, under a higher fence", async () => {
    await using storage = await startTestStorage(database.url);
    await Promise.all([join(storage, "a"), join(storage, "b")]);
    expect(await acquire(storage, "a", "x", "x")).toEqual([{ name: "x", fence: 1, handedOver: false }]);
    expect(await acquire(storage, "b", "x", "y")).toMatchObject([{ name: "y" }]);
    expect(await acquire(storage, "a", "x")).toMatchObject([{ fence: 2 }]);

    await join(storage, "a", 50);
    await expect.poll(() => acquire(storage, "b", "x"), PATIENTLY).toMatchObject([{ fence: 3 }]);

    await join(storage, "a");
    await storage.port.removeMember({ member: "b" });
    expect(await acquire(storage, "a", "x")).toMatchObject([{ fence: 4 }]);
  });

  test("is not given to a member that is not alive", async () => {
    await using storage = await startTestStorage(database.url);
    await join(storage, "late", 0);

    expect(await acquire(storage, "late", "x")).toEqual([]);
    expect(await acquire(storage, "unknown", "x")).toEqual([]);
  });

  test("has one winner among members that ask at once", async () => {
    await using storage = await startTestStorage(database.url);
    const members = ["a", "b", "c", "d", "e", "f"];
    const names = Array.from({ length: 64 }, (_, shard) => `shard/${shard}`);
    await Promise.all(members.map((member) => join(storage, member)));

    const won = await Promise.all(
      members.map((member, index) => acquire(storage, member, ...(index % 2 ? names : names.toReversed()))),
    );

    expect(won.flat().map(({ name }) => name)).toEqual(names.toSorted());
  });

  test("tells only its next holder of a handover", async () => {
    await using storage = await startTestStorage(database.url);
    await Promise.all([join(storage, "a"), join(storage, "b")]);
    await acquire(storage, "a", "x", "y", "z");
    await storage.port.releaseLeases({ member: "a", names: ["x"], handedOver: true });
    await storage.port.releaseLeases({ member: "a", names: ["y"], handedOver: false });
    await storage.port.releaseLeases({ member: "b", names: ["z"], handedOver: true });

    expect(await acquire(storage, "b", "x", "y", "z")).toEqual([
      { name: "x", fence: 2, handedOver: true },
      { name: "y", fence: 2, handedOver: false },
    ]);
    expect(await acquire(storage, "b", "x")).toEqual([{ name: "x", fence: 3, handedOver: false }]);
  });

  test("is not reported to a late holder while another member is taking it", async () => {
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    await Promise.all([join(storage, "a"), join(storage, "b")]);
    await acquire(storage, "a", "x");
    await join(storage, "a", 0);
    const resume = await sql.stallWrites(`${storage.table}__leases`);
    const taking = acquire(storage, "b", "x");
    await expect.poll(sql.blocked, PATIENTLY).toBe(1);

    const late = join(storage, "a");
    await expect.poll(sql.blocked, PATIENTLY).toBe(2);
    await resume();

    expect(await taking).toMatchObject([{ fence: 2 }]);
    expect((await late)?.leases).toEqual([{ name: "x", holder: "b", fence: 2 }]);
  });
});

describe("a fence", () => {
  test("stays current until the lease is acquired again or released", async () => {
    await using storage = await startTestStorage(database.url);
    await Promise.all([join(storage, "a"), join(storage, "b")]);
    await acquire(storage, "a", "x", "y");
    await storage.port.removeMember({ member: "a" });
    await storage.write({ ...put("q", 1), ...fenced(1) });

    await acquire(storage, "b", "x");
    const both = { fences: ["y", "x"].map((lease) => ({ lease, number: 1 })) };
    await expect(storage.write({ ...put("q", 2), ...both })).rejects.toMatchObject(FENCED);
    await storage.write({ ...put("q", 3), ...fenced(2) });

    await storage.port.releaseLeases({ member: "b", names: ["x"], handedOver: false });
    await expect(storage.write({ ...put("q", 4), ...fenced(2) })).rejects.toMatchObject(FENCED);
    await expect(storage.write({ ...put("q", 5), ...fenced(1, "unknown") })).rejects.toMatchObject(FENCED);
    expect(await storage.read("q")).toMatchObject([{ id: 1 }, { id: 3 }]);
  });

  test("makes a takeover wait for the write under way, and stops the one behind it", async () => {
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    await Promise.all([join(storage, "a"), join(storage, "b")]);
    await acquire(storage, "a", "x");
    const resume = await sql.stallWrites(storage.table);
    const early = storage.write({ ...put("q", 1), ...fenced(1) });
    await expect.poll(sql.blocked, PATIENTLY).toBe(1);
    expect(await acquire(storage, "b", "x")).toEqual([]);

    await storage.port.removeMember({ member: "a" });
    const seenByNewHolder = acquire(storage, "b", "x").then(() => storage.read("q"));
    await expect.poll(sql.blocked, PATIENTLY).toBe(2);
    const late = storage.write({ ...put("q", 2), ...fenced(1) }).catch((error) => error);
    await expect.poll(sql.blocked, PATIENTLY).toBe(3);
    await join(storage, "b");
    await resume();

    await early;
    expect(await late).toMatchObject(FENCED);
    expect(await seenByNewHolder).toMatchObject([{ id: 1 }]);
  });
});

describe("a ticket", () => {
  const ticket = (number: number, writer = "w") => ({ ticket: { writer, number } });

  test("is applied once, even if it is repeated after its fence has lapsed", async () => {
    await using storage = await startTestStorage(database.url);
    await join(storage, "a");
    await acquire(storage, "a", "x");
    const write = { ...put("q", 1), ...fenced(1), ...ticket(0) };
    await Promise.all([storage.write(write), storage.write(write), storage.write(write)]);
    await storage.write({ ...put("q", 2), ...ticket(0, "another") });

    await acquire(storage, "a", "x");
    await storage.write({ removals: [{ queue: "q", ids: [1] }] });
    await storage.write(write);

    expect(await storage.read("q")).toMatchObject([{ id: 2 }]);
  });

  test("is not used up by a write that fails", async () => {
    await using storage = await startTestStorage(database.url);
    await expect(storage.write({ ...put("q", 1), ...fenced(1), ...ticket(1) })).rejects.toMatchObject(FENCED);
    await storage.write({ ...put("q", 1), ...ticket(1) });

    expect(await storage.read("q")).toHaveLength(1);
  });

  test("is never applied once it has been voided", async () => {
    await using storage = await startTestStorage(database.url);
    await storage.write({ ...put("q", 1), ...ticket(1) });
    await storage.port.voidTicket(ticket(2));
    await storage.port.voidTicket(ticket(1, "new"));

    await storage.write({ ...put("q", 1), ...ticket(1) });
    await expect(storage.write({ ...put("q", 2), ...ticket(2) })).rejects.toMatchObject(FENCED);
    await storage.write({ ...put("q", 3), ...ticket(3) });
    await expect(storage.write({ ...put("q", 2), ...ticket(2) })).rejects.toMatchObject(FENCED);
    await expect(storage.write({ ...put("q", 4), ...ticket(1, "new") })).rejects.toMatchObject(FENCED);
    expect(await storage.read("q")).toMatchObject([{ id: 1 }, { id: 3 }]);
  });

  test("cannot be voided under a write in progress", async () => {
    await using storage = await startTestStorage(database.url);
    await using sql = await connectSql(database.url);
    const write = { ...put("q", 1), ...ticket(1) };
    const resume = await sql.stallWrites(storage.table);
    const writing = storage.write(write);
    await expect.poll(sql.blocked, PATIENTLY).toBe(1);

    const seenAfterVoiding = storage.port.voidTicket(ticket(1)).then(() => storage.read("q"));
    await expect.poll(sql.blocked, PATIENTLY).toBe(2);
    await resume();

    await writing;
    expect(await seenAfterVoiding).toHaveLength(1);
    await expect(storage.write(write)).resolves.toEqual({});
  });
});
