import { once } from "node:events";
import { createRequire } from "node:module";
import { Worker } from "node:worker_threads";

/** As text, so that it runs the same from the sources and from the build. */
const PROGRAM = `
  const { parentPort, workerData: library } = require("node:worker_threads");
  const { hashSync } = require(library);
  parentPort.on("message", ({ password, salt }) => parentPort.postMessage(hashSync(password, salt)));
`;

/** bcrypt takes tens of milliseconds on purpose, which the thread that delivers messages cannot spare. */
export class BcryptThread {
  #worker: Worker | undefined;

  /** One call at a time. The thread starts with the first. */
  async hash(password: string, salt: string): Promise<string> {
    this.#worker ??= new Worker(PROGRAM, {
      eval: true,
      execArgv: [],
      workerData: createRequire(import.meta.url).resolve("bcryptjs"),
    });
    this.#worker.postMessage({ password, salt });
    try {
      const [hash] = await once(this.#worker, "message");
      return hash;
    } catch (error) {
      this.#worker = undefined;
      throw error;
    }
  }

  /** No call may be under way. */
  async stop(): Promise<void> {
    await this.#worker?.terminate();
    this.#worker = undefined;
  }
}
