import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll } from "vitest";
import type { TestBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { launchChromium, openPage } from "../support/chromium.ts";
import { collector } from "../support/collector.ts";
import { gatewaysOf } from "../support/http-api.ts";
import { startNginx, upstream } from "../support/nginx.ts";

export const EXAMPLES = join(CHECKOUT, "docs/examples/browser");

const MANUAL = /```nginx\n(.*?)```/s.exec(readFileSync(join(CHECKOUT, "docs/http.md"), "utf8"))[1];

/** The second is what a proxy does unless it is told of WebSockets. Both buffer, as nginx does by default. */
const PROXIES = {
  websocket: MANUAL,
  sse: MANUAL.replace(/^.*(proxy_http_version|Upgrade|Connection).*$/gm, ""),
};

export type Push = keyof typeof PROXIES;
export const PUSHES = Object.keys(PROXIES) as Push[];

/** An nginx that serves the examples and an empty page, in front of the broker's gateways. */
export function startSite(broker: TestBroker, push: Push, settings = "") {
  const empty = `location = /empty { default_type text/html; return 200 '<link rel="icon" href="data:,">'; }`;
  const files = `root ${EXAMPLES}; types { text/html html; text/javascript js; text/css css; }`;
  return startNginx(
    (listen) =>
      `${upstream(gatewaysOf(broker))} server { listen ${listen}; ${files} ${empty} ${settings} ${PROXIES[push]} }`,
  );
}

export type Tab = Awaited<ReturnType<ReturnType<typeof sharedChromium>>>;

/** One Chromium for the enclosing suite. Its pages tell the test things by calling `report`. */
export function sharedChromium() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  return async (url: string) => {
    const watched = await openPage(browser);
    const { page } = watched;
    const reports = collector();
    const sockets: string[] = [];
    page.on("websocket", (socket) => sockets.push(socket.url()));
    await page.exposeFunction("report", reports.add);
    await page.goto(url);
    return { ...watched, reports, sockets, run: runnerIn(page) };
  };
}

/** Runs a function in the page, which gives it the exports of /blastermq.js and a JSON value. */
function runnerIn(page: Page) {
  // As text, because the test runner would rewrite the import.
  return (work: (library, given) => unknown, given?: unknown) =>
    page.evaluate(`import("/blastermq.js").then((library) => (${work})(library, ${JSON.stringify(given)}))`);
}
