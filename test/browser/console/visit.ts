import type { Browser, BrowserContextOptions, Locator } from "playwright-core";
import { afterAll, beforeAll, expect } from "vitest";
import { launchChromium, openPage } from "../../support/chromium.ts";

export const PATIENCE = { timeout: 30_000 };

export type Visit = ReturnType<typeof sharedChromium>;

/** A Chromium for the enclosing suite. The result opens the console at an address, as a new visitor. */
export function sharedChromium() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  return async (admin: string, address = "", options: BrowserContextOptions = {}) => {
    const watched = await openPage(browser, options);
    const { page } = watched;
    const dialog = page.getByRole("dialog");
    const button = (name: string, within: Locator = page.locator("main")) =>
      within.getByRole("button", { name, exact: true });
    const go = (to: string) => page.goto(`${admin}/#/${to}`);
    await go(address);
    return {
      ...watched,
      dialog,
      button,
      go,
      link: (name: string) => page.getByRole("link", { name, exact: true }),
      rows: (table: string) => page.getByRole("table", { name: table, exact: true }).locator("tbody tr"),
      see: (text: string | RegExp) => page.getByText(text).first().waitFor(),
      /** Presses a button, and then the one of the same name in its question. */
      async confirm(name: string, within?: Locator) {
        await button(name, within).click();
        await button(name, dialog).click();
        await dialog.waitFor({ state: "detached" });
      },
    };
  };
}

/** The texts that a locator finds, with spaces between cells, until they are as expected. */
export function expectTexts(locator: Locator) {
  return expect.poll(
    async () => (await locator.allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim()),
    PATIENCE,
  );
}

export function containing(...texts: string[]) {
  return texts.map((text) => expect.stringContaining(text));
}
