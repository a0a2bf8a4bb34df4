import { mkdir, readFile, symlink, writeFile } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import pg from "pg";
import { expect } from "vitest";
import { type Client, type ConnectOptions, connect, type Selector, type Update } from "../../lib/client/index.ts";
import { SETTINGS } from "../../lib/settings/table.ts";
import type { TestBroker } from "../support/broker.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { collector } from "../support/collector.ts";
import { type Ready, readReadyFile } from "../support/command.ts";
import { runCode } from "./code.ts";
import { Ports } from "./ports.ts";
import { commandsIn, type Sample, samplesWith } from "./samples.ts";
import { type Shell, startShell } from "./shell.ts";

const SERVER_COMMAND = /\bblastermq (start|cluster|service)\b/;

/** Where one sample is played: an empty folder, with `blastermq` installed and the shared broker on the default ports. */
export class Stage implements AsyncDisposable {
  readonly broker: TestBroker;
  readonly folder: string;
  readonly ports: Ports;
  /** Further variables for its commands. */
  readonly env: Record<string, string> = {};
  #sample: Sample;
  readonly #page: readonly Sample[];
  readonly #clients: Client[] = [];
  readonly #shells: Shell[] = [];

  constructor(sample: Sample, page: readonly Sample[], broker: TestBroker, folder: string) {
    this.#sample = sample;
    this.#page = page;
    this.broker = broker;
    this.folder = folder;
    this.ports = new Ports(broker.ready);
  }

  async install(): Promise<void> {
    await mkdir(this.path("node_modules/.bin"), { recursive: true });
    await symlink(join(CHECKOUT, "bin", "blastermq.js"), this.path("node_modules/.bin/blastermq"));
  }

  get text(): string {
    return this.#sample.text;
  }

  get commands(): string[] {
    return commandsIn(this.#sample).map(({ line }) => line);
  }

  /** The ready file of the broker that it has started. */
  get ready(): Ready {
    return readReadyFile(this.path("ready.json"));
  }

  /** The text of another sample of the page. */
  textWith(words: string): string {
    return samplesWith(words, this.#page)[0].text;
  }

  /** For what the reader would put in: an id, a path or a server. */
  replace(shown: string, real: string): void {
    expect(this.text).toContain(shown);
    this.#sample = { ...this.#sample, text: this.text.replaceAll(shown, () => real) };
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  async write(name: string, content: string | Uint8Array): Promise<void> {
    await mkdir(dirname(this.path(name)), { recursive: true });
    await writeFile(this.path(name), typeof content === "string" ? await this.ports.redirect(content) : content);
  }

  read(name: string): Promise<Buffer> {
    return readFile(this.path(name));
  }

  /** Starts a command, which is stopped with the stage at the latest. */
  async start(line: string): Promise<Shell> {
    if (SERVER_COMMAND.test(line)) this.ports.leaveBroker();
    const env = {
      PATH: [this.path("node_modules/.bin"), dirname(process.execPath), process.env.PATH].join(delimiter),
      HOME: this.folder,
      BLASTERMQ_READY_FILE: this.path("ready.json"),
      npm_config_offline: "true",
      ...(await this.ports.variables()),
      ...this.env,
    };
    this.#shells.push(startShell(await this.ports.redirect(line.replace(/ &$/, "")), this.folder, env));
    return this.#shells.at(-1);
  }

  /** Gives a command's output. One that runs a broker goes on, as in another terminal, and later ones reach that. */
  async run(line: string): Promise<string> {
    const shell = await this.start(line);
    return SERVER_COMMAND.test(line) ? shell.printed(" is ready\n") : shell.succeeded();
  }

  /** Runs the sample's commands and gives their outputs, which must be those that it shows. */
  async runAll(before: (line: string) => unknown = () => {}): Promise<string[]> {
    const outputs: string[] = [];
    for (const { line, output } of commandsIn(this.#sample)) {
      await before(line);
      outputs.push(await this.run(line));
      if (output !== "") expect(outputs.at(-1).trimEnd(), line).toBe((await this.ports.redirect(output)).trimEnd());
    }
    return outputs;
  }

  /** Runs the sample as TypeScript. See `runCode`. */
  async evaluate<Result>(scope: Record<string, unknown> = {}, result?: string): Promise<Result> {
    const text = await this.ports.redirect(this.text);
    return (await runCode(text, { connect: this.connect, ...scope }, result)) as Result;
  }

  /** Gives the rows of a single statement. */
  async sql(url: string, text = this.text): Promise<unknown[]> {
    const client = new pg.Client(url);
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }

  readonly connect = async (options: ConnectOptions = {}): Promise<Client> => {
    const hasOwnWay = "channel" in options || "transport" in options;
    const server = hasOwnWay ? undefined : await this.ports.address(SETTINGS.grpcPort.default);
    this.#clients.push(await connect({ server, ...options }));
    return this.#clients.at(-1);
  };

  /** Gathers what a new subscriber gets. */
  async listen(selector: Selector, options?: ConnectOptions) {
    const updates = collector<Update>();
    await (await this.connect(options)).subscribe(selector, updates.add);
    return updates;
  }

  /** Leaves a durable session offline, with these contents in its queue. */
  async queueFor(session: string, topic: string, contents: readonly string[]): Promise<void> {
    const subscriber = await this.connect({ session, durable: true });
    await subscriber.subscribe({ topic }, () => {});
    await subscriber.close();
    await (await this.connect()).publish(contents.map((content) => ({ topic, content, persistent: true })));
  }

  /** Has a durable session reject these contents. Gives the ids of the dead letters. */
  async deadLettersOf(session: string, topic: string, contents: readonly string[]): Promise<string[]> {
    await this.queueFor(session, topic, contents);
    const [subscriber, rejected] = [await this.connect({ session, durable: true }), collector()];
    subscriber.receive((update) => rejected.add(update.reject("out of paper")));
    await rejected.atLeast(contents.length);
    await subscriber.close();
    const ids = [];
    for await (const { id } of (await this.connect()).deadLetters.list({ receiver: session, topic })) ids.push(id);
    return ids;
  }

  /** Closes its clients and stops its commands. More can be started afterwards. */
  async clear(): Promise<void> {
    await Promise.all(this.#clients.splice(0).map((client) => client.close()));
    for (const shell of this.#shells.splice(0).reverse()) await shell.stop();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.clear();
  }
}
