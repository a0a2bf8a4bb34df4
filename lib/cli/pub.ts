import { Readable } from "node:stream";
import { deferred } from "../async/deferred.ts";
import { BrokerError, type Client, type Publication } from "../client/index.ts";
import { messageOf } from "../errors/broker-error.ts";
import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { readAll, reading, readLines } from "./input.ts";
import { type MessageFlags, publicationOf } from "./message-flags.ts";

export interface PubFlags extends ClientFlags, MessageFlags {
  readonly lines?: boolean;
  readonly configureOnly?: boolean;
  readonly retryFor: number;
}

/** Reading waits while this much is unacknowledged. It is within the outbox's limits, so an outage refuses nothing. */
const WINDOW_LINES = 4096;
const WINDOW_BYTES = 16 * 1024 * 1024;

export function pub(topic: string, argument: string | undefined, flags: PubFlags): Promise<void> {
  const { file, lines, configureOnly } = flags;
  const message = { ...publicationOf(topic, flags), configureOnly };
  return withClient(flags, { retryFor: flags.retryFor }, async (client, stop) => {
    const maxBytes = client.maxContentBytes ?? Infinity;
    if (lines) {
      const publish = (input: Readable): Promise<void> => publishLines(client, message, input, maxBytes);
      await (argument === undefined ? reading(file, stop, publish) : publish(Readable.from(Buffer.from(argument))));
    } else {
      const content = configureOnly
        ? ""
        : (argument ?? (await reading(file, stop, (input) => readAll(input, maxBytes))));
      await client.publish({ ...message, content });
    }
  });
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
