import { asBrokerError, BrokerError, messageOf } from "../../errors/broker-error.ts";
import { MAX_DELAY_MS } from "./checks.ts";
import type { Link } from "./link.ts";

export type TokenSource = () => string | Promise<string>;

const MIN_RENEWAL_GAP_MS = 500;

/** Fails as an outage does, so that a client outlasts one of its issuer. */
export function fetchToken(source: TokenSource, link: Link): Promise<string> {
  return new Promise((resolve, reject) => {
    const fail = (cause: unknown): void =>
      reject(new BrokerError("resource.temporaryUnavailable", `could not get a token: ${messageOf(cause)}`, { cause }));
    const stopTimer = link.expectAnswer(() => fail("the function did not answer in time"));
    void link.broken.then(reject).then(stopTimer);
    Promise.resolve()
      .then(source)
      .then((token) => (typeof token === "string" ? resolve(token) : fail("the function gave no text")), fail)
      .finally(stopTimer);
  });
}

/** For as long as the link lasts, hands in a new token whenever half of the present one's remaining time is over. */
export function keepTokenFresh(source: TokenSource, link: Link): void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const plan = (leftMs: number | undefined): void => {
    if (leftMs === undefined || !link.intact) return;
    const waitMs = Math.min(Math.max(leftMs / 2, MIN_RENEWAL_GAP_MS), MAX_DELAY_MS);
    timer = setTimeout(async () => {
      try {
        plan((await link.call("refreshSession", { token: await fetchToken(source, link) })).tokenExpiresInMs);
      } catch (error) {
        if (leftMs > waitMs) plan(leftMs - waitMs);
        else link.break(asBrokerError(error));
      }
    }, waitMs);
  };
  void link.broken.then(() => clearTimeout(timer));
  plan(link.login.tokenExpiresInMs);
}
