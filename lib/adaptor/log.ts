import { appendFileSync, mkdirSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { createLog } from "../host/log.ts";
import type { Log } from "../service/service.ts";
import type { AdaptorLog } from "./adaptor.ts";
import type { Project } from "./project.ts";

export function projectLog({ root, environment: { logLevel = "info", logFile } }: Project): Log {
  if (logFile === undefined) return createLog(logLevel);
  const path = resolve(root, logFile);
  mkdirSync(dirname(path), { recursive: true });
  return createLog(logLevel, (line) => appendFileSync(path, line));
}

export function adaptorLog(log: Log): AdaptorLog {
  const at = (level: keyof AdaptorLog) => (message: string, fields?: object) => log[level](fields ?? {}, message);
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}
