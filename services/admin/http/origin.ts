import type { IncomingHttpHeaders } from "node:http";
import { BrokerError } from "../../../lib/errors/broker-error.ts";

/** A browser sends its user's credentials with the requests of any page, so they do not show that the user is asking. */
export function assertOwnOrigin({ origin, host, "sec-fetch-site": site }: IncomingHttpHeaders): void {
  // The browser's own verdict also holds behind a proxy that rewrites Host.
  const isOwn =
    site === undefined
      ? origin === undefined || (URL.canParse(origin) && new URL(origin).host === host?.toLowerCase())
      : site === "same-origin";
  if (isOwn) return;
  throw new BrokerError("user.security.authorization.notAuthorized", "a page of another origin may change nothing");
}
