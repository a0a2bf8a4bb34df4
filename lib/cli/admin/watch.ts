import type { IncomingMessage } from "node:http";
import { type Backoff, backoffMs, pause } from "../../async/retry.ts";
import { BrokerError, isRetryable, messageOf } from "../../errors/broker-error.ts";
import { type Missing, SOLE } from "../../management/declaration.ts";
import type { Notification } from "../../notifications/notification.ts";
import { AdminClient, type AdminFlags, type Parameters } from "../admin-client.ts";
import { interruptible } from "../client-session.ts";
import { readLines } from "../input.ts";
import { asCell, note, print } from "../output.ts";
import { describeMissing, jsonLine } from "./objects.ts";
import { formatTarget, readTarget } from "./target.ts";

const RECONNECTING: Backoff = { firstMs: 200, maxMs: 5_000 };
/** The broker sends a heartbeat every 15 seconds. */
const MAX_SILENCE_MS = 45_000;
const MAX_EVENT_BYTES = 1024 * 1024;
const BEFORE_ALL_IDS = "0";
const SEVERITIES = ["unknown", "unrecoverable", "critical", "major", "minor", "warning", "normal"];

type Heard = Omit<Notification, "time"> & { readonly time: string };

interface WatchFlags extends AdminFlags {
  readonly type?: string;
  readonly severity?: number;
  readonly last: number;
  readonly count: number;
  readonly json?: boolean;
}

export function watch(source: string | undefined, flags: WatchFlags): Promise<void> {
  const { kind, id } = source === undefined ? { kind: undefined, id: SOLE } : readTarget(source);
  const filter = { type: flags.type, severity: flags.severity, kind, id: id === SOLE ? undefined : id };
  return interruptible(async ({ signal }) => {
    let left = flags.count;
    if (left === 0) return;
    for await (const heard of follow(new AdminClient(flags), filter, flags.last, signal)) {
      if (!(await print(flags.json ? jsonLine(heard) : lineOf(heard))) || --left === 0) return;
    }
  });
}

/** Once the broker has answered, it outlasts any outage, and catches up on those that were kept meanwhile. */
async function* follow(client: AdminClient, filter: Parameters, last: number, stop: AbortSignal): AsyncIterable<Heard> {
  const kept = await client.get<{ notifications: Heard[]; missing: Missing[] }>("notifications", {
    ...filter,
    limit: Math.max(last, 1),
  });
  if (last > 0) for (const part of kept.missing) note(describeMissing(part));
  yield* kept.notifications.slice(0, last).reverse();
  // If the stored ones cannot be read now, they must not come later as if they were news.
  let after = kept.notifications[0]?.id ?? (kept.missing.length === 0 ? BEFORE_ALL_IDS : undefined);

  for (let failures = 0; !stop.aborted; ) {
    let fault = "the broker has ended the stream";
    try {
      const response = await client.stream("notifications/stream", { ...filter, after }, stop);
      failures = 0;
      for await (const heard of notificationsIn(response)) {
        if (after === undefined || heard.id > after) after = heard.id;
        yield heard;
      }
    } catch (error) {
      if (error instanceof BrokerError && !isRetryable(error)) throw error;
      fault = messageOf(error);
    }
    if (failures === 0 && !stop.aborted) note(`${fault}; trying again`);
    await pause(backoffMs(++failures, RECONNECTING), stop);
  }
}

async function* notificationsIn(response: IncomingMessage): AsyncIterable<Heard> {
  response.setTimeout(MAX_SILENCE_MS, () => response.destroy(new Error("the broker has fallen silent")));
  for await (const line of readLines(response, MAX_EVENT_BYTES)) {
    const data = /^data: (.*)/s.exec(line.toString())?.[1];
    if (data === undefined) continue;
    const event: Heard | { count: number } = JSON.parse(data);
    if ("count" in event) note(`${event.count} notifications were skipped, as they came faster than they were read`);
    else yield event;
  }
}

function lineOf({ time, severity, type, source, message }: Heard): string {
  return `${[time, SEVERITIES[severity] ?? severity, type, formatTarget(source), message].map(asCell).join("\t")}\n`;
}
