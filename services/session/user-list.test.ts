import { pino } from "pino";
import { expect, onTestFinished, test } from "vitest";
import { systemClock } from "../../lib/service/service.ts";
import { MemoryStore } from "./live/memory-store.ts";
import { PLAIN_OPTIONS } from "./options.ts";
import { Roster } from "./roster.ts";
import { UserList } from "./user-list.ts";
import { UserLocks } from "./user-locks.ts";

function startList() {
  const stopper = new AbortController();
  const store = new MemoryStore(systemClock, 5000);
  const records = { page: async () => ({ sessions: new Map(), more: false }) };
  const published = [];
  const forwarder = {
    async publish(_sender, messages) {
      published.push(...messages);
      return [];
    },
  };
  const roster = new Roster({ store, records, clock: systemClock });
  const parts = { roster, locks: new UserLocks(store, stopper.signal), forwarder, log: pino({ level: "silent" }) };
  const list = new UserList({ ...parts, stopping: stopper.signal }, true);
  onTestFinished(() => stopper.abort());
  const logIn = async (names) => {
    for (const name of names) await store.put({ name, secret: name, options: PLAIN_OPTIONS }, { lastRequestMs: 0 });
    for (const _ of names) list.changed();
    await list.finished();
  };
  return { logIn, published };
}

test("a crowd of logins makes two lists, which name each user once however many sessions they have", async () => {
  const { logIn, published } = startList();
  await logIn(["ann/1", ...Array.from({ length: 2500 }, (_, index) => `joe/${index + 1}`), "joe0/1", "zoë/1"]);
  expect(published.map(({ content }) => String(content))).toEqual(Array(2).fill("ann,joe,joe0,zoë"));
  expect(published[1].properties.size).toBe(0);
});

test("a list that would pass 64 KiB ends after a whole name, and says so", async () => {
  const { logIn, published } = startList();
  const users = Array.from({ length: 300 }, (_, index) => String(index).padStart(255, "0"));
  await logIn(users.map((user) => `${user}/1`));
  expect(String(published[0].content)).toBe(users.slice(0, 256).join());
  expect(published[0].properties.has("__truncated")).toBe(true);
});
