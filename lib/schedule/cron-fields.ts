import { faultAt, type Word } from "./words.ts";

interface Field {
  readonly name: string;
  readonly min: number;
  /** How many different values it has. */
  readonly size: number;
  /** Sunday is 0 and 7. */
  readonly max: number;
  /** Of the values from `min` on. */
  readonly names?: readonly string[];
}

/** The times on a wall clock that a line names. */
export interface CronFields {
  /** Counted from midnight, ascending. */
  readonly minutesOfDay: readonly number[];
  readonly isHourly: boolean;
  /** Goes by the date's UTC fields. */
  includesDay(date: Date): boolean;
}

const MONTHS = "january february march april may june july august september october november december".split(" ");
const WEEKDAYS = "sunday monday tuesday wednesday thursday friday saturday".split(" ");

const FIELDS: readonly Field[] = [
  { name: "minute", min: 0, max: 59, size: 60 },
  { name: "hour", min: 0, max: 23, size: 24 },
  { name: "day of the month", min: 1, max: 31, size: 31 },
  { name: "month", min: 1, max: 12, size: 12, names: MONTHS },
  { name: "day of the week", min: 0, max: 7, size: 7, names: WEEKDAYS },
];

export const FIELD_COUNT = FIELDS.length;

const LEAP_YEAR = 2000;
const ITEM = /^(?:\*|(?<from>\w+)(?:-(?<to>\w+))?)(?:\/(?<step>\d+))?$/;

type Five<T> = [T, T, T, T, T];

/** Reads the first five words. */
export function readCronFields(words: readonly Word[]): CronFields {
  const [minutes, hours, days, months, weekdays] = FIELDS.map((field, position) => {
    const word = words[position];
    if (word === undefined) throw faultAt(columnAfter(words), `the ${field.name} is missing`);
    return readField(word, field);
  }) as Five<Set<number>>;
  const [, , day, , weekday] = words as Five<Word>;
  const eitherWillDo = day.text !== "*" && weekday.text !== "*";

  const lengthOf = (month: number): number => new Date(Date.UTC(LEAP_YEAR, month, 0)).getUTCDate();
  if (!eitherWillDo && Math.min(...days) > Math.max(...[...months].map(lengthOf))) {
    throw faultAt(day.column, "none of these months has such a day");
  }
  return {
    minutesOfDay: [...hours].flatMap((hour) => [...minutes].map((minute) => hour * 60 + minute)).sort((a, b) => a - b),
    isHourly: hours.size === 24,
    includesDay(date) {
      if (!months.has(date.getUTCMonth() + 1)) return false;
      const [byDate, byWeekday] = [days.has(date.getUTCDate()), weekdays.has(date.getUTCDay())];
      return eitherWillDo ? byDate || byWeekday : byDate && byWeekday;
    },
  };
}

/** Where one more word would start. */
export function columnAfter(words: readonly Word[]): number {
  const last = words.at(-1);
  return last === undefined ? 1 : last.column + last.text.length + 1;
}

function readField({ text, column }: Word, field: Field): Set<number> {
  const values = new Set<number>();
  let itemColumn = column;
  for (const item of text.split(",")) {
    for (const value of readItem({ text: item, column: itemColumn }, field)) values.add(value);
    itemColumn += item.length + 1;
  }
  return values;
}

function readItem({ text, column }: Word, field: Field): number[] {
  const { min, size } = field;
  const parts = ITEM.exec(text)?.groups;
  if (parts === undefined) {
    throw faultAt(column, `the ${field.name} must be *, a value, FROM-TO or one of them with /STEP, not "${text}"`);
  }
  const first = parts.from === undefined ? min : readValue({ text: parts.from, column }, field);
  let last = parts.from === undefined || parts.step !== undefined ? Math.max(first, min + size - 1) : first;
  if (parts.to !== undefined) last = readValue({ text: parts.to, column: column + text.indexOf("-") + 1 }, field);
  // A range may wrap around, as in FRI-MON.
  if (last < first) last += size;

  const step = Number(parts.step ?? 1);
  if (step < 1 || step > size) throw faultAt(column + text.indexOf("/") + 1, `the step must be 1 to ${size}`);
  const length = Math.floor((last - first) / step) + 1;
  return Array.from({ length }, (_, count) => min + ((first - min + count * step) % size));
}

function readValue({ text, column }: Word, { name, min, max, names = [] }: Field): number {
  const lowered = text.toLowerCase();
  const named = names.findIndex((full) => lowered === full || lowered === full.slice(0, 3));
  if (named !== -1) return min + named;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  const orName = names[0] === undefined ? "" : ` or a name such as ${names[0].slice(0, 3).toUpperCase()}`;
  throw faultAt(column, `the ${name} must be ${min} to ${max}${orName}, not "${text}"`);
}
