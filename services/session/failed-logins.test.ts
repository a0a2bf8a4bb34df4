import { pino } from "pino";
import { expect, test } from "vitest";
import { LocalBus } from "../../lib/bus/local-bus.ts";
import { BrokerError } from "../../lib/errors/broker-error.ts";
import { sourceOf } from "../../lib/security/source.ts";
import { FailedLogins } from "./failed-logins.ts";

function replicas(maxFailedLogins = 2) {
  const time = { now: 0 };
  const parts = { bus: new LocalBus(), clock: { now: () => time.now }, log: pino({ level: "silent" }) };
  const [first, second] = [1, 2].map(() => {
    const logins = new FailedLogins(parts, { maxFailedLogins, failedLoginWindowMs: 1000 });
    logins.start();
    return (user: string, source: string, password: "right" | "wrong") =>
      logins
        .guard({ user, source }, async () => {
          if (password === "wrong") throw new BrokerError("user.security.authentication.accessDenied", "");
          return "in";
        })
        .catch(({ code }) => (code === "resource.limit.failedLogins" ? "held" : "denied"));
  });
  return { time, first, second };
}

test("guesses that come at once get no more tries, on any replica, until the window is over", async () => {
  const { time, first, second } = replicas();
  const outcomes = await Promise.all([1, 2, 3, 4].map(() => first("joe", "a", "wrong")));
  expect(outcomes).toEqual(["denied", "denied", "held", "held"]);
  expect(await second("joe", "a", "right")).toBe("held");
  expect([await second("joe", "b", "right"), await second("ann", "a", "right")]).toEqual(["in", "in"]);
  time.now = 1000;
  expect(await first("joe", "a", "right")).toBe("in");
});

test("when many addresses guess at one user, each gets one try, and the user still gets in", async () => {
  const { first } = replicas();
  for (let source = 0; source < 20; source++) await first("joe", `${source}`, "wrong");
  expect([await first("joe", "a", "wrong"), await first("joe", "a", "wrong")]).toEqual(["denied", "held"]);
  expect(await first("joe", "b", "right")).toBe("in");
});

test("an address that guesses at many users is held back, but for those who have logged in from there", async () => {
  const { first } = replicas();
  await first("joe", "a", "right");
  for (let user = 0; user < 20; user++) await first(`${user}`, "a", "wrong");
  expect([await first("ann", "a", "wrong"), await first("joe", "a", "right")]).toEqual(["held", "in"]);
});

test("0 holds nobody back", async () => {
  const { first } = replicas(0);
  for (let guess = 0; guess < 30; guess++) expect(await first("joe", "a", "wrong")).toBe("denied");
});

test.each([
  ["::ffff:192.0.2.1", "192.0.2.1"],
  ["2001:db8:1:2:3:4:5:6", "2001:db8:1:2::/64"],
  ["2001:db8::1:2:3:4:5", "2001:db8:0:1::/64"],
  ["fe80::1%eth0", "fe80:0:0:0::/64"],
])("the address %s counts as %s", (address, source) => {
  expect(sourceOf(address)).toBe(source);
});
