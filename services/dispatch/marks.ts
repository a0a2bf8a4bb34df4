import { createHash } from "node:crypto";
import { type Message, UpdateKind } from "../../lib/generated/blastermq/v1/message.js";

/**
 * What a queue must know of an entry without decoding its message. Marks are stored as the entry's `flag`, in words
 * such as `published oneway expires=1700000000000`.
 */
export interface Marks {
  readonly kind: UpdateKind;
  readonly oneway: boolean;
  /** It goes back to its topic if the subscriber leaves it. */
  readonly consumable: boolean;
  /** It replaces the subscription's older entries that have the same value here. */
  readonly newestOf: string | undefined;
  /** Milliseconds since 1970. */
  readonly expiresAt: number;
  /** Stands for its topic and its ordering key. */
  readonly key: string | undefined;
  /** How often other subscribers have been handed it in vain. */
  readonly tried: number;
  /** Its message is part of a trace that is being recorded. */
  readonly traced: boolean;
}

/** Those that come from the message, and are the same in every queue. */
type MessageMarks = Pick<Marks, "expiresAt" | "key" | "tried"> & Partial<Pick<Marks, "traced">>;

const KIND_WORDS: ReadonlyMap<UpdateKind, string> = new Map([
  [UpdateKind.UNSPECIFIED, "history"],
  [UpdateKind.PUBLISHED, "published"],
  [UpdateKind.INITIAL, "initial"],
  [UpdateKind.ERASED, "erased"],
  [UpdateKind.ADDRESSED, "addressed"],
]);

export function flagOf({
  kind = UpdateKind.UNSPECIFIED,
  oneway,
  consumable,
  newestOf,
}: Partial<Omit<Marks, keyof MessageMarks>>): string {
  return [KIND_WORDS.get(kind), oneway && "oneway", consumable && "consumable", newestOf && `newest=${newestOf}`]
    .filter(Boolean)
    .join(" ");
}

export function expiring(flag: string, expiresAt: number): string {
  return expiresAt === Infinity ? flag : `${flag} expires=${expiresAt}`;
}

/** To be appended to a flag. */
export function suffixOf({ expiresAt, key, tried, traced }: MessageMarks): string {
  const words = (key === undefined ? "" : ` key=${key}`) + (tried === 0 ? "" : ` tried=${tried}`);
  return expiring("", expiresAt) + words + (traced ? " traced" : "");
}

export function keyMarkOf({ topic, orderingKey }: Message): string | undefined {
  return orderingKey === "" ? undefined : digestOf(`${topic}\n${orderingKey}`);
}

/** Stands for a topic in `newestOf`. */
export function digestOf(topic: string): string {
  return createHash("sha256").update(topic).digest("base64url").slice(0, 16);
}

/** Neighbouring entries mostly have the same flag. */
let last = { flag: "", marks: parse("") };

export function marksOf(flag: string): Marks {
  if (flag !== last.flag) last = { flag, marks: parse(flag) };
  return last.marks;
}

function parse(flag: string): Marks {
  const words = flag.split(" ");
  const valueFor = (prefix: string): string | undefined =>
    words.find((word) => word.startsWith(prefix))?.slice(prefix.length);
  return {
    kind: [...KIND_WORDS].find(([, word]) => word === words[0])?.[0] ?? UpdateKind.UNSPECIFIED,
    oneway: words.includes("oneway"),
    consumable: words.includes("consumable"),
    newestOf: valueFor("newest="),
    expiresAt: Number(valueFor("expires=") ?? Infinity),
    key: valueFor("key="),
    tried: Number(valueFor("tried=") ?? 0),
    traced: words.includes("traced"),
  };
}
