import { join } from "node:path";
import { deferred } from "../../../lib/async/deferred.ts";
import { type Program, startProgram } from "../../../lib/local/program.ts";
import type { ServiceName } from "../../../lib/service/service-names.ts";
import { CHECKOUT } from "../../support/checkout.ts";

const COMMAND = join(CHECKOUT, "bin", "blastermq.js");

export interface ReplicaPlan {
  readonly name: string;
  readonly service: ServiceName;
  /** The internal one. */
  readonly port: number;
  /** gRPC for a gateway, HTTP for the admin service. */
  readonly publicPort: number;
}

interface Observer {
  log(line: string): void;
  /** It has ended unasked, or badly. */
  failed(how: string): void;
}

/** A place for one `blastermq service` process after another. */
export class Replica implements ReplicaPlan {
  readonly name: string;
  readonly service: ServiceName;
  readonly port: number;
  readonly publicPort: number;
  state: "down" | "starting" | "serving" | "frozen" | "ending" = "down";
  startedAt = 0;
  env: NodeJS.ProcessEnv = {};
  readonly #observer: Observer;
  #program: Program | undefined;

  constructor({ name, service, port, publicPort }: ReplicaPlan, observer: Observer) {
    this.name = name;
    this.service = service;
    this.port = port;
    this.publicPort = publicPort;
    this.#observer = observer;
  }

  /** Resolves once it is serving. */
  async start(): Promise<void> {
    const ready = deferred<boolean>();
    this.state = "starting";
    this.startedAt = performance.now();
    const program = startProgram(process.execPath, [COMMAND, "service", this.service], {
      env: { PATH: process.env.PATH, ...this.env },
      // A frozen process would not act on any other.
      stopSignal: "SIGKILL",
      onLine: (line) => {
        this.#observer.log(line);
        if (line === `BlasterMQ ${this.service} is ready`) ready.resolve(true);
      },
    });
    this.#program = program;
    void program.ended.then((ending) => {
      if (this.state !== "ending" || (program.child.exitCode ?? 0) !== 0) this.#observer.failed(ending);
      this.state = "down";
      ready.resolve(false);
    });
    if (!(await ready.promise)) throw await program.failure();
    if (this.state === "starting") this.state = "serving";
  }

  async end(signal: "SIGTERM" | "SIGKILL"): Promise<void> {
    if (this.state === "down") return;
    this.state = "ending";
    this.#program?.child.kill(signal);
    await this.#program?.ended;
  }

  freeze(): void {
    this.state = "frozen";
    this.#program?.child.kill("SIGSTOP");
  }

  thaw(): void {
    this.state = "serving";
    this.#program?.child.kill("SIGCONT");
  }
}
