import { type Deferred, deferred } from "../async/deferred.ts";
import { pause } from "../async/retry.ts";
import { MAX_DELAY_MS } from "../client/core/checks.ts";
import { BrokerError, required } from "../errors/broker-error.ts";
import type { ScriptLogin } from "./login.ts";
import type { Script, Step } from "./read.ts";
import { connectAnswer, exception, RESPONSE_END, response, responseStart } from "./responses.ts";
import type { ScriptSession, UpdateListener } from "./session.ts";

/** Where a script's output goes. */
export interface Terminal {
  respond(xml: string): Promise<void>;
  update(xml: string): Promise<unknown>;
  /** The script's own words. */
  say(text: string): void;
  /** Ours. */
  note(text: string): void;
  /** Also resolves at the end of the input. */
  awaitEnter(): Promise<void>;
}

export interface RunOptions {
  /** Otherwise only a connect that fails ends the script. */
  readonly stopOnError: boolean;
  /** Ends the run, which rejects with the signal's reason. */
  readonly signal: AbortSignal;
  connect(login: ScriptLogin, onUpdate: UpdateListener): Promise<ScriptSession>;
}

/** Gives the number of calls that failed. The response is a whole document however the run ends. */
export function runScript(script: Script, terminal: Terminal, options: RunOptions): Promise<number> {
  return new Run(script, terminal, options).run();
}

class Run {
  readonly #script: Script;
  readonly #terminal: Terminal;
  readonly #options: RunOptions;
  #session: ScriptSession | undefined;
  /** Those that no wait has used up. */
  #updates = 0;
  #awaited: { readonly updates: number; readonly done: Deferred<void> } | undefined;

  constructor(script: Script, terminal: Terminal, options: RunOptions) {
    this.#script = script;
    this.#terminal = terminal;
    this.#options = options;
  }

  async run(): Promise<number> {
    const { signal, stopOnError } = this.#options;
    let failures = 0;
    await this.#terminal.respond(responseStart(this.#script.id));
    try {
      for (const step of this.#script.steps) {
        signal.throwIfAborted();
        try {
          await unlessAborted(this.#take(step), signal);
        } catch (error) {
          if (signal.aborted || !(error instanceof BrokerError)) throw error;
          failures++;
          await this.#terminal.respond(exception(error));
          this.#note(step, `<${step.kind}> failed: ${error.message}`);
          if (stopOnError || step.kind === "connect") break;
        }
      }
    } finally {
      await this.#session?.leave();
      await this.#terminal.respond(RESPONSE_END);
    }
    signal.throwIfAborted();
    return failures;
  }

  async #take(step: Step): Promise<void> {
    const { signal, connect } = this.#options;
    switch (step.kind) {
      case "echo":
        return this.#terminal.say(step.message);
      case "input":
        await pause(step.delayMs, signal);
        signal.throwIfAborted();
        this.#terminal.say(step.message);
        return this.#terminal.awaitEnter();
      case "wait":
        return this.#wait(step);
      case "connect":
        await this.#session?.leave();
        this.#session = await connect(step.login, this.#received);
        return this.#answer(step, [connectAnswer(this.#session.login)]);
      default:
        return this.#answer(step, await required(this.#session, "a connect").call(step, signal));
    }
  }

  async #answer({ kind }: Step, answers: readonly string[]): Promise<void> {
    if (kind !== "publishOneway" && !this.#options.signal.aborted)
      await this.#terminal.respond(response(kind, answers));
  }

  readonly #received: UpdateListener = async (xml, counts) => {
    await this.#terminal.update(xml);
    if (counts && ++this.#updates === this.#awaited?.updates) this.#awaited.done.resolve();
  };

  async #wait(step: Extract<Step, { kind: "wait" }>): Promise<void> {
    const { updates, delayMs } = step;
    if (updates === 0 || this.#updates < updates) {
      const done = deferred();
      this.#awaited = { updates, done };
      // Without a delay, the timer only keeps the process alive.
      const timer = delayMs > 0 ? setTimeout(done.resolve, delayMs) : setInterval(() => {}, MAX_DELAY_MS);
      await unlessAborted(done.promise, this.#options.signal).finally(() => clearTimeout(timer));
    }
    if (this.#updates < updates) this.#note(step, `${this.#updates} of ${updates} updates came within ${delayMs} ms`);
    this.#updates = updates > 0 ? Math.max(0, this.#updates - updates) : 0;
  }

  #note({ line }: Step, text: string): void {
    this.#terminal.note(`${this.#script.name}, line ${line}: ${text}`);
  }
}

function unlessAborted(work: Promise<void>, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}
