import { BrokerError, type DeadLetterFilter } from "../client/index.ts";
import type { ClientFlags } from "./client-options.ts";
import { withClient } from "./client-session.ts";
import { asJsonLine, type ListingFlags, pageOptionsOf, printListing } from "./listing.ts";
import { print } from "./output.ts";

export function list(flags: ListingFlags & DeadLetterFilter): Promise<void> {
  const options = { receiver: flags.receiver, topic: flags.topic, ...pageOptionsOf(flags) };
  return withClient(flags, {}, ({ deadLetters }) =>
    printListing(deadLetters.list(options), flags, ({ id, timeMs, receiver, message, attempts, reason }) => [
      id,
      new Date(timeMs).toISOString(),
      receiver || "-",
      message.topic,
      attempts,
      reason,
    ]),
  );
}

export async function show(id: string, flags: ClientFlags & { readonly raw?: boolean }): Promise<void> {
  const letter = await withClient(flags, {}, ({ deadLetters }) => deadLetters.get(id));
  if (letter === undefined) throw new BrokerError("user.illegalArgument", `there is no dead letter ${id}`);
  await print(flags.raw ? letter.message.content : asJsonLine(letter));
}

export async function resend(choice: DeadLetterFilter, flags: ClientFlags): Promise<void> {
  const { resent, kept } = await withClient(flags, {}, ({ deadLetters }) => deadLetters.resend(choice));
  await print(`${resent}\n`);
  const [first] = kept;
  if (first === undefined) return;
  const message = `${kept.length} could not be sent and are kept, such as ${first.id}: ${first.error.message}`;
  throw new BrokerError(first.error.code, message);
}

export async function purge(choice: DeadLetterFilter, flags: ClientFlags): Promise<void> {
  await print(`${await withClient(flags, {}, ({ deadLetters }) => deadLetters.purge(choice))}\n`);
}
