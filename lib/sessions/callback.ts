import type { Callback } from "../generated/blastermq/internal/v1/session.js";

/** Any other callback is that of a client of xmlBlaster's protocols. */
export function isWebhook({ webhookHost }: Callback): boolean {
  return webhookHost !== "";
}
