import { TimeZone } from "../../schedule/time-zone.ts";
import * as kind from "../kinds.ts";
import type { Setting } from "../setting.ts";

export const SCHEDULER = {
  jobs: {
    group: "Scheduler",
    kind: {
      ...kind.textsByName,
      expected: 'a JSON object with a line for each name, such as {"night": "00 18 * * * startDispatcher"}',
    },
    default: undefined,
    description: "The lines of jobs, by name. In a properties file, each is a `scheduler.NAME`.",
  },
  timeZone: {
    group: "Scheduler",
    kind: {
      placeholder: "zone",
      expected: "a time zone such as Europe/Berlin or UTC",
      parse: (text: string) => (TimeZone.find(text.trim()) === undefined ? undefined : text.trim()),
    },
    default: "UTC",
    description: "The time zone that a job gets if it names none.",
  },
  jobCatchUpMs: {
    group: "Scheduler",
    kind: kind.milliseconds(60_000, kind.TEN_YEARS_MS),
    default: 3_600_000,
    description: "How late a job may still run after an outage.",
  },
} as const satisfies Record<string, Setting>;
