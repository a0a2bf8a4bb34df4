import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { sharedBroker } from "../../support/broker.ts";
import { containing, expectTexts, type Visit } from "./visit.ts";

/** All have the password "secret". */
const RIGHTS = { root: "", shop: "", watcher: '!get("exact:payroll")' };

export function accessTests(visit: Visit) {
  const folder = mkdtempSync(join(tmpdir(), "blastermq-console-"));
  const htpasswd = join(folder, "htpasswd");
  writeFileSync(
    htpasswd,
    Object.entries(RIGHTS)
      .map(([user, may]) => `${user}:abNANd1rDfiNc:${may}\n`)
      .join(""),
  );
  afterAll(() => rmSync(folder, { recursive: true }));
  const broker = sharedBroker({
    flags: ["--htpasswd", htpasswd, "--admin-users", "root", "--viewer-users", "watcher"],
  });
  const visitAs = (username: string, address: string) =>
    visit(broker.ready.admin, address, { httpCredentials: { username, password: "secret" } });

  beforeAll(async () => {
    const shop = await broker.connect({ session: "shop/1", password: "secret", delivery: { paused: true } });
    for (const topic of ["prices", "payroll"]) {
      await shop.subscribe({ topic }, () => {});
      await shop.publish({ topic, content: `today's ${topic}` });
    }
  });

  test("the page makes the browser ask for a login, and is refused to an ordinary user", async () => {
    const anonymous = await fetch(broker.ready.admin);
    expect([anonymous.status, anonymous.headers.get("www-authenticate")]).toEqual([401, ...containing("Basic ")]);
    await using ui = await visitAs("shop", "");
    await ui.see("only an administrator or a viewer may do this");
  });

  test("a viewer sees the broker, but no control that changes it and no content beyond their rights", async () => {
    await using ui = await visitAs("watcher", "subscribers/shop%2F1");
    const buttons = ui.page.locator("main").getByRole("button");
    await ui.see("Viewer, read-only");
    await expectTexts(buttons).toEqual(["today's prices", "(withheld)"]);

    for (const [address, text, expected] of [
      ["subscribers", "The session itself is set to paused.", []],
      ["topics/prices", "1 message", ["today's prices"]],
      ["schedules", "Nothing is scheduled", []],
      ["objects/session/shop%2F1", "killSession", ["Refresh"]],
    ] as const) {
      await ui.go(address);
      await ui.see(text);
      await expectTexts(buttons).toEqual(expected);
    }
    expect(ui.errors).toEqual([]);
  });

  test("an administrator's change is logged under their name", async () => {
    await using ui = await visitAs("root", "subscribers");
    await ui.confirm("Resume");
    await ui.go("notifications");
    await ui.see(/^root at .* has set dispatcherActive to true/);
    await broker.process.until("log it", () => /root at .*dispatcherActive/.test(broker.log));
  });
}
