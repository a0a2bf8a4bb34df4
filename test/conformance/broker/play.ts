import { setTimeout as sleep } from "node:timers/promises";
import { vi } from "vitest";
import type { Unit } from "../../../lib/xmlblaster/unit.ts";
import type { CallStep, Fields, Step, UpdatesStep, WrittenUnit } from "./case.ts";
import type { Driver, Item, OpenDriver } from "./driver.ts";
import { fieldOf } from "./fields.ts";
import { Variables } from "./variables.ts";

const WAIT = { timeout: 5_000, interval: 25 };
const SURPLUS_WAIT_MS = 200;

interface Actor {
  driver: Driver;
  secret: string;
  inbox: Item[];
  rejections: string[];
}

/** Fails at the first step that goes otherwise than written. `protocolOf` is asked once for each client. */
export async function play(steps: Step[], protocolOf: (client: string) => OpenDriver): Promise<void> {
  await using stage = new Stage();
  // Ahead of the steps, so that it takes nothing from a case's timing.
  for (const name of new Set(steps.flatMap((step) => ("as" in step ? step.as : [])))) {
    await stage.add(name, protocolOf(name));
  }
  for (const [index, step] of steps.entries()) {
    await stage.perform(step).catch((cause) => {
      throw new Error(`step ${index + 1}: ${cause.message}\n${JSON.stringify(step)}`, { cause });
    });
  }
}

class Stage implements AsyncDisposable {
  readonly #variables = new Variables();
  readonly #actors = new Map<string, Actor>();
  readonly #sessionsToEnd = new Map<string, Driver>();

  async add(name: string, open: OpenDriver): Promise<void> {
    const [inbox, rejections] = [[], []];
    const driver = await open((update) => {
      inbox.push(update);
      return rejections.shift();
    });
    this.#actors.set(name, { driver, secret: "no-session", inbox, rejections });
  }

  async perform(step: Step): Promise<void> {
    if ("sleep" in step) await sleep(step.sleep);
    else if ("updates" in step) await this.#expectUpdates(step);
    else if ("callback" in step) await this.#actors.get(step.as).driver.setCallback(step.callback);
    else if ("rejectNext" in step) this.#actors.get(step.as).rejections.push(step.rejectNext);
    else if (step.poll) await vi.waitFor(() => this.#call(step), WAIT);
    else await this.#call(step);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    // The case may have ended some of them itself.
    for (const [secret, driver] of this.#sessionsToEnd) {
      await driver.call("disconnect", secret, [this.#unitOf({})]).catch(() => {});
    }
    for (const { driver } of this.#actors.values()) await driver[Symbol.asyncDispose]();
  }

  async #call(step: CallStep): Promise<void> {
    const actor = this.#actors.get(step.as);
    this.#variables.set("cbType", actor.driver.cbType);
    this.#variables.set("cbAddress", actor.driver.cbAddress);
    const units = (step.messages ?? [step]).map((written) => this.#unitOf(written));
    let results: Item[];
    try {
      results = await actor.driver.call(step.call, actor.secret, units);
    } catch (error) {
      if (step.error !== undefined && this.#variables.matches(step.error, error.code ?? null)) return;
      throw new Error(`expected ${step.error ?? "success"}, got ${error.code}: ${error.message}`, { cause: error });
    }
    if (step.call === "connect") {
      actor.secret = requiredField(results, "qos/session/@sessionId");
      if (!step.keep) this.#sessionsToEnd.set(actor.secret, actor.driver);
    }
    if (step.error !== undefined) throw new Error(`expected ${step.error}, got success`);
    if (step.expect !== undefined) this.#compare(step.expect, results, step.unordered);
    for (const [name, path] of Object.entries(step.save ?? {})) this.#variables.set(name, requiredField(results, path));
  }

  async #expectUpdates({ as, updates, where = {}, unordered }: UpdatesStep): Promise<void> {
    const arrived: Item[] = [];
    const collect = () => {
      const fresh = [as].flat().flatMap((name) => this.#actors.get(name).inbox.splice(0));
      return arrived.push(...fresh.filter((update) => this.#fits(where, update)));
    };
    // The comparison says more about missing updates than a timeout would.
    await vi.waitUntil(() => collect() >= updates.length, WAIT).catch(() => {});
    await sleep(SURPLUS_WAIT_MS);
    collect();
    this.#compare(updates, arrived, unordered);
  }

  #compare(expected: Fields[], items: Item[], unordered = false): void {
    const canPair = (position: number, left: Item[]): boolean =>
      position === expected.length
        ? left.length === 0
        : (unordered ? left : left.slice(0, 1)).some(
            (item) =>
              this.#fits(expected[position], item) &&
              canPair(
                position + 1,
                left.filter((other) => other !== item),
              ),
          );
    if (canPair(0, items)) return;
    const paths = [...new Set(["content", ...expected.flatMap(Object.keys)])];
    const seen = items.map((item) => Object.fromEntries(paths.map((path) => [path, fieldOf(item, path)])));
    throw new Error(`expected ${expected.length}, got ${items.length}: ${JSON.stringify(seen)}`);
  }

  #fits(fields: Fields, item: Item): boolean {
    return Object.entries(fields).every(([path, value]) => this.#variables.matches(value, fieldOf(item, path)));
  }

  #unitOf({ key = "", qos = "<qos/>", content = "", contentBase64 }: WrittenUnit): Unit {
    const fill = (text: string) => this.#variables.fill(text);
    const bytes = contentBase64 === undefined ? Buffer.from(fill(content)) : Buffer.from(contentBase64, "base64");
    return { key: fill(key), qos: fill(qos), content: bytes };
  }
}

function requiredField([first = {}]: Item[], path: string): string {
  const value = fieldOf(first, path);
  if (value === null) throw new Error(`the result has no ${path}`);
  return value;
}
