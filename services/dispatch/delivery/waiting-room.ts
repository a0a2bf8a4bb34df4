import { type Entry, PRIORITIES } from "../../../lib/queue/entry.ts";
import { Lane } from "../../../lib/queue/lane.ts";
import type { Attempts } from "../mailboxes/attempts.ts";
import { marksOf } from "../marks.ts";

/** For each priority. With more than this waiting, that priority is not read any further. */
const MAX_WAITING = { entries: 1_000, bytes: 4 * 1024 * 1024 };

/** A client that never settles some update would otherwise be sent nothing else. */
const SOLITUDE_PATIENCE_MS = 60_000;

interface Seat {
  readonly id: number;
  readonly entry: Entry;
  readonly key: string | undefined;
}

export interface Opening {
  readonly entries: number;
  readonly bytes: number;
  /** How many the client has, unsettled. */
  readonly inFlight: number;
  readonly nowMs: number;
  isOpen(priority: number): boolean;
}

export interface Turn {
  readonly ready: Entry[];
  /** They have no attempt left. */
  readonly exhausted: Entry[];
  /** How soon more may be ready, if nothing is settled first. */
  readonly againInMs: number;
}

/**
 * Stands between a queue and a link whose attempts are counted. An entry waits here for its back-off to end, for the
 * one before it with the same ordering key, or, if the link once broke over it, until it can go alone.
 */
export class WaitingRoom {
  readonly #attempts: Attempts;
  readonly #lanes = PRIORITIES.map(() => ({ seats: new Lane<Seat>(), bytes: 0 }));
  /** The ids of the entries that the client has, by their ordering keys. */
  readonly #keysOut = new Map<string, number>();
  #suspectOut: number | undefined;
  #aloneSince: number | undefined;

  constructor(attempts: Attempts) {
    this.#attempts = attempts;
  }

  isFull(priority: number): boolean {
    const { seats, bytes } = this.#lane(priority);
    return seats.length >= MAX_WAITING.entries || bytes >= MAX_WAITING.bytes;
  }

  add(entry: Entry): void {
    const lane = this.#lane(entry.priority);
    lane.seats.add({ id: entry.id, entry, key: marksOf(entry.flag).key });
    lane.bytes += entry.size;
  }

  /** The entry has left the queue, or has been settled by its client. */
  release(entry: Entry): void {
    this.#unseat(entry);
    const { key = "" } = marksOf(entry.flag);
    if (this.#keysOut.get(key) === entry.id) this.#keysOut.delete(key);
    if (this.#suspectOut !== entry.id) return;
    this.#suspectOut = undefined;
    this.#aloneSince = undefined;
  }

  take(opening: Opening): Turn {
    const turn = this.#choose(opening);
    for (const entry of [...turn.ready, ...turn.exhausted]) {
      this.#unseat(entry);
      const { key } = marksOf(entry.flag);
      if (key !== undefined) this.#keysOut.set(key, entry.id);
    }
    return turn;
  }

  #choose({ entries, bytes, inFlight, nowMs, isOpen }: Opening): Turn {
    const turn = { ready: [] as Entry[], exhausted: [] as Entry[], againInMs: Infinity };
    if (this.#suspectOut !== undefined && this.#solitudeLeftMs > 0) return { ...turn, againInMs: this.#solitudeLeftMs };
    const keysSeen = new Set<string>();
    for (const { entry, key } of this.#seatsInOrder(isOpen)) {
      if (turn.ready.length >= entries || bytes <= 0) break;
      const followsAnother = key !== undefined && (keysSeen.has(key) || this.#keysOut.has(key));
      if (key !== undefined) keysSeen.add(key);
      const { dueMs, suspect } = this.#attempts.of(entry);
      if (followsAnother) continue;
      if (this.#attempts.isExhausted(entry)) {
        turn.exhausted.push(entry);
      } else if (dueMs > nowMs) {
        turn.againInMs = Math.min(turn.againInMs, dueMs - nowMs);
      } else if (suspect && this.#solitudeLeftMs > 0) {
        this.#aloneSince ??= performance.now();
        if (inFlight + turn.ready.length === 0) {
          turn.ready.push(entry);
          this.#suspectOut = entry.id;
        }
        return { ...turn, againInMs: Math.min(turn.againInMs, this.#solitudeLeftMs) };
      } else {
        turn.ready.push(entry);
        bytes -= entry.size;
      }
    }
    return turn;
  }

  get #solitudeLeftMs(): number {
    return SOLITUDE_PATIENCE_MS - (this.#aloneSince === undefined ? 0 : performance.now() - this.#aloneSince);
  }

  *#seatsInOrder(isOpen: Opening["isOpen"]): Generator<Seat> {
    for (const priority of PRIORITIES.filter(isOpen)) {
      const { seats } = this.#lane(priority);
      for (let position = 0; position < seats.length; position++) yield seats.at(position) as Seat;
    }
  }

  #unseat({ id, priority, size }: Entry): void {
    const lane = this.#lane(priority);
    if (lane.seats.remove(id) !== undefined) lane.bytes -= size;
  }

  #lane(priority: number): { readonly seats: Lane<Seat>; bytes: number } {
    return this.#lanes[priority] as { seats: Lane<Seat>; bytes: number };
  }
}
