// The operations of cases/queue.json, and a few more of ours, in that file's notation: -1 lifts a limit, null is an
// absent entry, and an entry is [id, priority, size, persistent].
import { isDeepStrictEqual } from "node:util";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import type { Entry } from "../../lib/queue/entry.ts";
import type { Queue } from "../../lib/queue/queue.ts";
import { entryOf } from "./queue-rig.ts";

export type Tuple = [id: number, priority: number, size: number, persistent: boolean];

export interface Call {
  readonly op: string;
  readonly args: readonly unknown[];
}

export interface Outcome {
  readonly result?: unknown;
  readonly error?: string;
}

export interface Subject {
  call(call: Call): Outcome | Promise<Outcome>;
  /** Entries, bytes, persistent entries and persistent bytes. */
  state(): number[];
  /** Grows with each call of a put listener. */
  readonly listenerCalls: string[];
}

const ERRORS = {
  "resource.overflow.queue.entries": "overflow",
  "resource.overflow.queue.bytes": "overflow",
  "resource.queue.shutdown": "shutdown",
  "user.illegalArgument": "illegalArgument",
};

const limit = (value: number) => (value === -1 ? undefined : value);
const bound = (entries: number, bytes: number) => ({ entries: limit(entries), bytes: limit(bytes) });
const entry = (tuple: Tuple) => entryOf(...tuple);
const position = (tuple: Tuple | null) => (tuple === null ? undefined : entry(tuple));

/** The notation shows an entry by its id, but only one that is intact gets away with that. */
function shown(found: Entry): number | Entry {
  return isDeepStrictEqual({ ...found }, entryOf(found.id, found.priority, found.size, found.persistent))
    ? found.id
    : found;
}

const all = async (entries: Promise<Entry[]>) => (await entries).map(shown);

export function subjectOf(queue: Queue): Subject {
  const listenerCalls: string[] = [];
  const operations = {
    put: (one, ignorePutListener) => queue.put([entry(one)], { ignorePutListener }),
    putMany: (many, ignorePutListener) => queue.put(many.map(entry), { ignorePutListener }),
    peekFirst: () => queue.peekFirst().then((first) => (first === undefined ? null : shown(first))),
    peek: (n, b) => all(queue.peek(bound(n, b))),
    peekStartAt: (n, b, after) => all(queue.peekStartAt(bound(n, b), entry(after))),
    peekSamePriority: (n, b) => all(queue.peekSamePriority(bound(n, b))),
    peekWithPriority: (n, b, min, max) => all(queue.peekWithPriority(bound(n, b), { min, max })),
    takeWithPriority: (n, b, min, max) => all(queue.takeWithPriority(bound(n, b), { min, max })),
    removeWithPriority: (n, b, min, max) => queue.removeWithPriority(bound(n, b), { min, max }),
    peekLowest: (n, b, last, leaveOne) => all(queue.peekLowest(bound(n, b), { limit: position(last), leaveOne })),
    takeLowest: (n, b, last, leaveOne) => all(queue.takeLowest(bound(n, b), { limit: position(last), leaveOne })),
    peekWithLimitEntry: (last) => all(queue.peekWithLimitEntry(position(last))),
    removeWithLimitEntry: (last, inclusive) => queue.removeWithLimitEntry(position(last), inclusive),
    removeHead: (to) => queue.removeHead(entry(to)),
    remove: () => queue.remove(),
    removeNum: (n) => queue.removeNum(limit(n)),
    clear: () => queue.clear(),
    removeRandom: async ([id]) => Number((await queue.removeRandom([id]))[0]),
    removeRandomMany: (many) => queue.removeRandom(many.map(([id]) => id)),
    getEntries: () => all(queue.getEntries()),
    getEntryReferences: () => queue.getEntryReferences(),
    getLimits: () => [queue.limits.maxEntries, queue.limits.maxBytes],
    setProperties(maxEntries, maxBytes) {
      queue.limits = { ...queue.limits, maxEntries, maxBytes };
    },
    addPutListener: (answer) =>
      queue.addPutListener({
        putPre() {
          listenerCalls.push("putPre");
          return answer;
        },
        putPost: () => void listenerCalls.push("putPost"),
      }),
    removePutListener: () => queue.removePutListener(),
    shutdown: () => queue.shutdown(),
    isShutdown: () => queue.isShutdown,

    peekPast: (n, b, cursors) => all(queue.peekPast(bound(n, b), cursors)),
    peekBack: (n, b) => all(queue.peekBack(bound(n, b))),
    adopt: (many) => queue.adopt(many.map(entry)),
    removeTransient: () => queue.removeWhere(({ persistent }) => !persistent),
    swapOut: () => queue.swapOut(),
    flush: () => queue.flush(),
  };

  return {
    listenerCalls,
    state: () => [
      queue.counts.entries,
      queue.counts.bytes,
      queue.counts.persistentEntries,
      queue.counts.persistentBytes,
    ],
    async call({ op, args }) {
      try {
        return { result: await operations[op](...args) };
      } catch (error) {
        if (error instanceof BrokerError && error.code in ERRORS) return { error: ERRORS[error.code] };
        throw error;
      }
    },
  };
}
