import { variableOf } from "../../lib/settings/spelling.ts";
import { SETTING_NAMES, SETTINGS, settingOf } from "../../lib/settings/table.ts";
import type { Ready } from "../support/command.ts";
import { sparePort } from "../support/spare-port.ts";

const PORT = /(?<=(?:127\.0\.0\.1|localhost):|port )\d{4,5}\b/g;
const ELSEWHERE = /\S*(example\.(com|org|net)|0\.0\.0\.0)\S*|postgres:\/\/[^\s/]*@[^\s:/]+\//;

/** Stands a port of the test's own in for each that a sample names. Two uses of one port still clash. */
export class Ports {
  readonly #ofBroker = new Map<number, number>();
  readonly #spare = new Map<number, number>();

  constructor({ grpc, http, socket, admin }: Ready) {
    const addresses = { grpcPort: grpc, httpPort: http, socketPort: socket, adminPort: admin };
    for (const [name, address] of Object.entries(addresses)) {
      this.#ofBroker.set(SETTINGS[name].default, Number(address.split(":").at(-1)));
    }
  }

  /** From now on the default ports are free, for a broker that the sample starts. */
  leaveBroker(): void {
    this.#ofBroker.clear();
  }

  async for(shown: number): Promise<number> {
    if (!this.#spare.has(shown)) this.#spare.set(shown, await sparePort());
    return this.#ofBroker.get(shown) ?? this.#spare.get(shown);
  }

  async address(shown: number): Promise<string> {
    return `127.0.0.1:${await this.for(shown)}`;
  }

  /** Refuses a text that would reach beyond the test. */
  async redirect(text: string): Promise<string> {
    const [foreign] = ELSEWHERE.exec(text) ?? [];
    if (foreign !== undefined) throw new Error(`replace ${foreign} with something of the test's own`);
    const ports = new Map<string, number>();
    for (const [shown] of text.matchAll(PORT)) ports.set(shown, await this.for(Number(shown)));
    return text.replaceAll(PORT, (shown) => String(ports.get(shown)));
  }

  /** Those that move the defaults of servers and clients in the same way. */
  async variables(): Promise<Record<string, string>> {
    const variables = {
      BLASTERMQ_SERVER: await this.address(SETTINGS.grpcPort.default),
      BLASTERMQ_ADMIN_URL: `http://${await this.address(SETTINGS.adminPort.default)}`,
    };
    for (const name of SETTING_NAMES.filter((each) => each.endsWith("Port") && settingOf(each).default)) {
      variables[variableOf(name)] = String(await this.for(settingOf(name).default as number));
    }
    return variables;
  }
}
