import { type DestinationStream, destination, pino, stdTimeFunctions } from "pino";
import type { Log } from "../service/service.ts";

/** Logs to stderr: as text on a terminal, and as one JSON object a line anywhere else. `tap` sees the JSON. */
export function createLog(level: string, tap?: (line: string) => void): Log {
  const stderr = destination({ fd: 2, sync: true });
  const lines: DestinationStream = {
    write(line) {
      stderr.write(process.stderr.isTTY ? readable(line) : line);
      tap?.(line);
    },
  };
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    lines,
  );
}

export function readable(line: string): string {
  const { time, level, service, msg, err, pid: _pid, ...fields } = JSON.parse(line);
  if (err !== undefined) fields.error = err?.message ?? err;
  const details = Object.entries(fields).map(([key, value]) => ` ${key}=${printable(value)}`);
  const clock = new Date(time).toTimeString().slice(0, 8);
  const text = printable(msg ?? "").slice(1, -1);
  const frames = err?.type === "BrokerError" ? [] : (err?.stack?.match(/\n {4}at \P{Cc}*/gu) ?? []);
  return `${clock} ${level.padEnd(5)} ${service ? `${service}: ` : ""}${text}${details.join("")}${frames.join("")}\n`;
}

/** A client may have put control characters in a name. JSON escapes only those below the space. */
function printable(value: unknown): string {
  return JSON.stringify(value).replace(/\p{Cc}/gu, (control) => `\\u00${control.charCodeAt(0).toString(16)}`);
}
