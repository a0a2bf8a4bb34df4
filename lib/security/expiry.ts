import { BrokerError } from "../errors/broker-error.ts";

const MAX_TIMER_MS = 2 ** 31 - 1;

/** Ends a stream that has no session when its caller's token runs out. The stream must abort it when it ends anyway. */
export function abortOnExpiry(stream: AbortController, expiresMs: number | undefined): void {
  if (expiresMs === undefined || stream.signal.aborted) return;
  const expire = (): void =>
    stream.abort(new BrokerError("user.security.authentication.accessDenied", "the token has run out"));
  const timer = setTimeout(expire, Math.min(expiresMs - Date.now(), MAX_TIMER_MS));
  stream.signal.addEventListener("abort", () => clearTimeout(timer));
}
