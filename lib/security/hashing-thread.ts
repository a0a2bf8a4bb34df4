import { once } from "node:events";
import { createRequire } from "node:module";
import { Worker } from "node:worker_threads";

export type Scheme = "bcrypt" | "apr1" | "sha" | "des";

/**
 * As text, so that it runs the same from the sources and from the build. Passwords are hashed as UTF-8, as Apache's
 * `htpasswd` does in a UTF-8 locale.
 */
const PROGRAM = `
  const { createHash } = require("node:crypto");
  const { parentPort, workerData: libraries } = require("node:worker_threads");
  const [bcrypt, apr1, des] = libraries.map((library) => require(library));
  const schemes = {
    bcrypt: (password, hash) => bcrypt.hashSync(password, hash),
    apr1: (password, hash) => apr1(Buffer.from(password).toString("latin1"), hash),
    des: (password, hash) => des([...Buffer.from(password)], hash),
    sha: (password) => "{SHA}" + createHash("sha1").update(password).digest("base64"),
  };
  parentPort.on("message", ({ scheme, password, hash }) => parentPort.postMessage(schemes[scheme](password, hash)));
`;

const LIBRARIES = ["bcryptjs", "apache-md5", "unix-crypt-td-js"];

/** Hashing takes milliseconds on purpose, which the thread that delivers messages cannot spare. */
export class HashingThread {
  #worker: Worker | undefined;

  /** With the salt and cost of `hash`. One call at a time. The thread starts with the first. */
  async hashLike(hash: string, scheme: Scheme, password: string): Promise<string> {
    this.#worker ??= new Worker(PROGRAM, {
      eval: true,
      execArgv: [],
      workerData: LIBRARIES.map((library) => createRequire(import.meta.url).resolve(library)),
    });
    this.#worker.postMessage({ scheme, password, hash });
    try {
      const [computed] = await once(this.#worker, "message");
      return computed;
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
