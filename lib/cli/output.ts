import { isUtf8 } from "node:buffer";
import type { Message, Update } from "../client/index.ts";
import { BrokerError } from "../errors/broker-error.ts";
import { asBuffer } from "../rpc/port.ts";

const NEWLINE = Buffer.from("\n");

// Each write's callback is told of its failure. Without a listener the stream would throw it as well.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

export function note(text: string): void {
  process.stderr.write(`blastermq: ${text}\n`);
}

/** Resolves once the system has taken the output, with false if the reader has gone, as `head` does. */
export function print(output: string | Uint8Array, stream: NodeJS.WriteStream = process.stdout): Promise<boolean> {
  return new Promise((resolve, reject) => {
    stream.write(output, (error?: NodeJS.ErrnoException | null) => {
      if (!error) resolve(true);
      else if (error.code === "EPIPE" || error.code === "ECONNRESET") resolve(false);
      else
        reject(
          new BrokerError(
            "resource.fileIO",
            `cannot write to standard ${stream === process.stdout ? "output" : "error"}: ${error.message}`,
          ),
        );
    });
  });
}

/** A client's text could otherwise break the line, or steer the terminal. */
export function asCell(value: string | number): string {
  return String(value).replace(/\p{Cc}/gu, " ");
}

export function formatTable(rows: readonly (readonly string[])[]): string {
  const widths = rows[0]?.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0))) ?? [];
  const padded = (cell: string, column: number): string => asCell(cell).padEnd(widths[column] ?? 0);
  return rows.map((row) => `${row.map(padded).join("  ").trimEnd()}\n`).join("");
}

export interface OutputFlags {
  readonly json?: boolean;
  readonly raw?: boolean;
}

export async function printMessages(messages: readonly Message[], { json, raw }: OutputFlags): Promise<void> {
  for (const message of messages) {
    if (!(await print(raw ? message.content : (json ? jsonLine : contentLine)(message)))) return;
  }
}

export function contentLine({ content }: Message): Uint8Array {
  return Buffer.concat([content, NEWLINE]);
}

export function jsonLine(message: Message | Update): string {
  const text = isUtf8(message.content);
  const content = text ? message.text : asBuffer(message.content).toString("base64");
  const delivery = "kind" in message && {
    kind: message.kind,
    subscriptionId: message.subscriptionId,
    redelivered: message.redelivered,
    oneway: message.oneway || undefined,
    attempt: message.attempt > 1 ? message.attempt : undefined,
  };
  const fields = { topic: message.topic, content, encoding: text ? "utf8" : "base64", ...metadataOf(message) };
  return `${JSON.stringify({ ...fields, ...delivery })}\n`;
}

function metadataOf(message: Message): object {
  const { id, topic, priority, persistent, volatile, contentType, sender, receiveTimeMs, original } = message;
  const properties = Object.entries(message.properties).map(([key, value]) => [key, jsonValue(value)]);
  return {
    topic,
    contentType,
    priority,
    persistent,
    volatile,
    properties: Object.fromEntries(properties),
    contentTypeExtension: message.contentTypeExtension || undefined,
    metadata: message.metadata || undefined,
    domain: message.domain || undefined,
    status: message.status,
    lifetimeMs: message.lifetimeMs === Infinity ? undefined : message.lifetimeMs,
    destinations: message.destinations.length > 0 ? message.destinations : undefined,
    orderingKey: message.orderingKey || undefined,
    id,
    sender,
    receiveTime: new Date(receiveTimeMs).toISOString(),
    original: original && metadataOf(original),
  };
}

/** A number that JSON cannot hold, or that its readers would round, becomes a string. */
function jsonValue(value: Message["properties"][string]): unknown {
  if (value instanceof Uint8Array) return { base64: asBuffer(value).toString("base64") };
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  return typeof value === "number" && !Number.isFinite(value) ? String(value) : value;
}
