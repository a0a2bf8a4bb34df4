import { type Browser, type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { requireExecutable } from "../../lib/local/executable.ts";

/** Playwright's own flags keep Chromium from calling home. */
const FLAGS = ["--disable-gpu", "--disable-quic"];
const PATIENCE_MS = 30_000;

export interface WatchedPage extends AsyncDisposable {
  readonly page: Page;
  /** Uncaught exceptions, and what the page or Chromium has logged as an error, such as a failed request. */
  readonly errors: string[];
  /** The address of each request so far. */
  readonly requests: string[];
}

/** The Chromium on PATH. A suite that calls this says `describeWith(["chromium"], ...)`. */
export function launchChromium(): Promise<Browser> {
  return chromium.launch({ executablePath: requireExecutable("chromium", "install it"), args: FLAGS });
}

/** A page that shares no storage or login with any other. */
export async function openPage(browser: Browser, options: BrowserContextOptions = {}): Promise<WatchedPage> {
  const context = await browser.newContext({ locale: "en-GB", timezoneId: "UTC", ...options });
  context.setDefaultTimeout(PATIENCE_MS);
  const page = await context.newPage();
  const errors: string[] = [];
  const requests: string[] = [];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("request", (request) => requests.push(request.url()));
  return { page, errors, requests, [Symbol.asyncDispose]: () => context.close() };
}
