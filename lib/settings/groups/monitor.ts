import * as kind from "../kinds.ts";
import type { Setting } from "../setting.ts";

const urlPaths = kind.listOf({
  placeholder: "paths",
  expected: "a path such as /monitor, outside /api, or several with commas between",
  parse: (text) => /^(?!\/api(?:\/|$))((?:\/[\w-][\w.-]*)+)\/?$/.exec(text.trim())?.[1],
});

export const MONITOR = {
  monitorRoot: {
    group: "Monitor",
    kind: kind.path,
    default: undefined,
    description: "The folder of the monitor's templates. By default, `html` in the home folder.",
    alias: "xmlBlaster/monitor/documentRoot",
  },
  monitorPaths: {
    group: "Monitor",
    kind: urlPaths,
    default: "/monitor",
    description: "Where the admin port serves that folder.",
    alias: "xmlBlaster/monitor/urlPath",
  },
  statusPaths: {
    group: "Monitor",
    kind: urlPaths,
    default: "/status.html",
    description: "Where it serves the status page.",
    alias: "xmlBlaster/monitor/urlPath.CLASSPATH",
  },
  statusRefreshSeconds: {
    group: "Monitor",
    kind: kind.integer(1),
    default: 12,
    description: "How often the status page reloads.",
    alias: "xmlBlaster/monitor/statusRefresh",
  },
  statusFreeMegabytes: {
    group: "Monitor",
    kind: {
      placeholder: "number",
      expected: "a number of megabytes, such as 2.5",
      parse: (text: string) => (/^\d{1,9}(\.\d+)?$/.test(text.trim()) ? Number(text) : undefined),
    },
    default: 5,
    description: "With less free memory than this, the status page shows the figure in red.",
    alias: "xmlBlaster/monitor/freeMemThreshold",
  },
} as const satisfies Record<string, Setting>;
