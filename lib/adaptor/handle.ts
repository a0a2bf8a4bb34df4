import type { Publication } from "../client/core/publication.ts";
import type { AdaptorContext } from "./adaptor.ts";
import type { Routes } from "./routes.ts";

/** Takes one message through its adaptor, and gives that one's name. */
export async function handle(routes: Routes, context: AdaptorContext): Promise<string> {
  const { envelope, log } = context;
  const message = routes.read(envelope.content, envelope.contentType);
  const Chosen = routes.adaptorFor(message);
  log.debug("processing", { type: message.type, adaptor: Chosen.name });

  const sent: Promise<void>[] = [];
  const send = (publication: Publication): Promise<void> => {
    const done = context.send(publication);
    // An adaptor may forget to await a publish. Its failure must then fail the message, not the process.
    done.catch(() => {});
    sent.push(done);
    return done;
  };
  await new Chosen({ ...context, send }).process(message);
  await Promise.all(sent);
  return Chosen.name;
}
