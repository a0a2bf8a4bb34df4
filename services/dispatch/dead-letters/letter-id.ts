import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { SHARD_COUNT } from "../../../lib/shards/shard.ts";

/** Where a dead letter is stored. Places sort by time. */
export interface Place {
  readonly id: number;
  readonly shard: number;
}

const LETTER_ID = /^(\d{1,16})(\d{3})$/;

/** The same id that it has as a message of `__sys__deadLetters`. */
export function letterIdOf({ id, shard }: Place): string {
  return `${id}${String(shard).padStart(3, "0")}`;
}

export function placeOf(letterId: string, what = "the id of a dead letter"): Place {
  const [, id, shard] = LETTER_ID.exec(letterId) ?? [];
  const place = { id: Number(id), shard: Number(shard) };
  if (Number.isSafeInteger(place.id) && place.shard < SHARD_COUNT) return place;
  throw new BrokerError("user.illegalArgument", `${JSON.stringify(letterId.slice(0, 40))} is not ${what}`);
}

export function oldestFirst(one: Place, other: Place): number {
  return one.id - other.id || one.shard - other.shard;
}

export function byShard<Item extends Place>(items: readonly Item[]): Map<number, Item[]> {
  const groups = new Map<number, Item[]>();
  for (const item of items) {
    if (!groups.has(item.shard)) groups.set(item.shard, []);
    groups.get(item.shard)?.push(item);
  }
  return groups;
}
