import { tooLarge } from "../errors/broker-error.ts";
import { columnAfter, FIELD_COUNT, readCronFields } from "./cron-fields.ts";
import { type JobAction, readAction, readAt } from "./job-action.ts";
import { TimeZone } from "./time-zone.ts";
import { faultAt, wordsOf } from "./words.ts";

export interface JobLine {
  /** Absent unless the line names one. */
  readonly timeZone: string | undefined;
  /** The five fields. */
  readonly times: string;
  readonly action: JobAction;
}

const MAX_LINE_LENGTH = 8192;
const UNPRINTABLE = /(?!\s)[\p{Cc}\p{Cs}]/u;
const ZONE_PREFIX = "CRON_TZ=";

/** Reads `[CRON_TZ=ZONE] MINUTE HOUR DAY MONTH WEEKDAY KIND [ARGUMENT...]`. A refusal names the column. */
export function readJobLine(line: string): JobLine {
  if (line.length > MAX_LINE_LENGTH) throw tooLarge("the line", line.length, MAX_LINE_LENGTH, "characters");
  const unprintable = line.search(UNPRINTABLE);
  if (unprintable !== -1) throw faultAt(unprintable + 1, "this character is not printable");
  const words = wordsOf(line);
  const zoneWord = words[0]?.text.startsWith(ZONE_PREFIX) ? words.shift() : undefined;
  const timeZone = zoneWord?.text.slice(ZONE_PREFIX.length);
  if (zoneWord !== undefined) {
    readAt({ column: zoneWord.column + ZONE_PREFIX.length }, () => TimeZone.named(timeZone ?? ""));
  }

  readCronFields(words);
  const [kind, ...args] = words.slice(FIELD_COUNT);
  if (kind === undefined) throw faultAt(columnAfter(words), "what to do is missing, such as startDispatcher");
  const times = words.slice(0, FIELD_COUNT).map(({ text }) => text);
  return { timeZone, times: times.join(" "), action: readAction(kind, args) };
}
