import type { Log } from "../service/service.ts";
import { logFieldsOf, type TraceContext } from "./trace-context.ts";

/** A line is written before work goes on, and a full queue can make thousands of dead letters in a second. */
const MAX_LINES_PER_SECOND = 10;

let second = 0;
let lines = 0;

/** Logs the failure of one traced message or login. The spans have those that are left out. */
export function logTraced(log: Log, context: TraceContext, facts: object, text: string): void {
  const now = Math.floor(performance.now() / 1000);
  if (now !== second) [second, lines] = [now, 0];
  if (++lines <= MAX_LINES_PER_SECOND) log.info({ ...logFieldsOf(context), ...facts }, text);
}
