import { createReadStream } from "node:fs";
import { addAbortSignal, Readable } from "node:stream";
import { deferred } from "../async/deferred.ts";
import { BrokerError, type Client, type Properties, type Publication } from "../client/index.ts";
import { messageOf } from "../errors/broker-error.ts";
import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { readAll, readLines } from "./input.ts";

export interface PubFlags extends ClientFlags {
  readonly file?: string;
  readonly lines?: boolean;
  readonly persistent?: boolean;
  readonly priority?: number;
  readonly property?: Properties;
  readonly contentType?: string;
  readonly volatile?: boolean;
  readonly historySize?: number;
  readonly id?: string;
  readonly retryFor: number;
}

/** Reading waits while this much is unacknowledged. It is within the outbox's limits, so an outage refuses nothing. */
const WINDOW_LINES = 4096;
const WINDOW_BYTES = 16 * 1024 * 1024;

export function pub(topic: string, argument: string | undefined, flags: PubFlags): Promise<void> {
  const { persistent, priority, contentType, volatile, historySize } = flags;
  const message: Publication = {
    topic,
    persistent,
    priority,
    contentType,
    volatile,
    properties: flags.property,
    publishId: flags.id,
    topicSettings: { historySize },
  };
  return withClient(flags, { retryFor: flags.retryFor }, async (client, stop) => {
    const maxBytes = client.maxContentBytes ?? Infinity;
    if (argument !== undefined && !flags.lines) {
      await client.publish({ ...message, content: argument });
      return;
    }
    const input = addAbortSignal(
      stop,
      argument === undefined ? openInput(flags.file) : Readable.from(Buffer.from(argument)),
    );
    try {
      if (flags.lines) await publishLines(client, message, input, maxBytes);
      else await client.publish({ ...message, content: await readAll(input, maxBytes) });
    } catch (error) {
      if (error instanceof BrokerError) throw error;
      throw new BrokerError("resource.fileIO", `cannot read ${flags.file ?? "standard input"}: ${messageOf(error)}`);
    }
  });
}

function openInput(file: string | undefined): Readable {
  return file === undefined || file === "-" ? process.stdin : createReadStream(file);
}

/** The first line that fails ends the reading, even of an input that has fallen silent. */
async function publishLines(client: Client, message: Publication, input: Readable, maxBytes: number): Promise<void> {
  let lines = 0;
  let bytes = 0;
  let progress = deferred();
  let failure: BrokerError | undefined;
  const nextAnswer = (): Promise<void> => {
    progress = deferred();
    return progress.promise;
  };

  async function publishLine(content: Buffer, number: number): Promise<void> {
    lines++;
    bytes += content.length;
    try {
      await client.publish({ ...message, content, publishId: message.publishId && `${message.publishId}#${number}` });
    } catch (error) {
      failure ??= new BrokerError((error as BrokerError).code, `line ${number} failed: ${messageOf(error)}`);
      input.destroy();
    }
    lines--;
    bytes -= content.length;
    progress.resolve();
  }

  try {
    let number = 0;
    for await (const line of readLines(input, maxBytes)) {
      if (failure !== undefined) break;
      void publishLine(line, ++number);
      while (lines >= WINDOW_LINES || bytes >= WINDOW_BYTES) await nextAnswer();
    }
  } catch (error) {
    if (failure === undefined) throw error;
  } finally {
    while (lines > 0) await nextAnswer();
  }
  if (failure !== undefined) throw failure;
}
