import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pause } from "../../../lib/async/retry.ts";
import { startProgram } from "../../../lib/local/program.ts";
import { temporaryFolder } from "../../support/temporary-folder.ts";
import type { Container, Probe } from "./container.ts";
import type { Image } from "./image.ts";
import type { Server } from "./servers.ts";

const PRELOAD = new URL("virtual-network.js", import.meta.url).href;

/** Runs containers of our image as local processes, on a network of their own. */
export async function openSite(image: Image) {
  const folder = await temporaryFolder();
  const newFolder = (name: string): string => mkdirSync(join(folder.path, name), { recursive: true });
  const network = newFolder("network");
  const stops: (() => Promise<void>)[] = [];

  const noted = (name: string) => (existsSync(join(network, name)) ? readFileSync(join(network, name), "utf8") : "");

  function run(container: Container) {
    const { name, place, probes } = container;
    rmSync(join(network, `${place.address}.faults`), { force: true });
    const local = mount(container, image, newFolder(`container-${stops.length}`));
    const variables = Object.entries({ ...image.env, ...container.env }).map(([name, value]) => [name, local(value)]);
    const env = {
      ...Object.fromEntries(variables),
      // Nothing can be made under these, as on a read-only root.
      HOME: "/dev/null",
      TMPDIR: "/dev/null",
      NODE_OPTIONS: `--import ${PRELOAD}`,
      VIRTUAL_NETWORK: JSON.stringify({ ...place, folder: network }),
    };
    const exec = ([command, ...args]: string[], onLine?: (line: string) => void) =>
      startProgram(local(command), args.map(local), { cwd: local(image.workdir), env, onLine, stopSignal: "SIGKILL" });

    const lines: string[] = [];
    const { entrypoint = image.entrypoint, args = container.entrypoint ? [] : image.cmd } = container;
    const program = exec([...entrypoint, ...args], (line) => lines.push(line));
    stops.push(program.stop);
    // Its real ports are free for anyone now.
    program.child.on("exit", () => {
      for (const note of readdirSync(network)) if (note.startsWith(`${place.address}:`)) rmSync(join(network, note));
    });

    /** HOST:PORT on this machine, for a port of the container. */
    const reach = (port: number): string | undefined => {
      const real = noted(`${place.address}:${port}`);
      return real === "" ? undefined : `127.0.0.1:${real}`;
    };
    const faults = () => noted(`${place.address}.faults`);

    async function passes(probe: Probe): Promise<boolean> {
      if ("command" in probe) return (await exec(probe.command).ended) === "exit status 0";
      const target = reach(probe.port);
      return target !== undefined && (await fetch(`http://${target}${probe.path}`, { method: "HEAD" })).ok;
    }

    /** Which of its probes pass now. */
    async function health(): Promise<Record<string, boolean>> {
      const given = Object.entries(probes).filter(([, probe]) => probe !== undefined);
      return Object.fromEntries(await Promise.all(given.map(async ([kind, probe]) => [kind, await passes(probe)])));
    }

    /** Fails as soon as the process ends, or calls where nothing can ever answer. */
    async function logged(text: string): Promise<void> {
      while (!lines.some((line) => line.includes(text))) {
        if (faults() !== "") throw new Error(`${name} is miswired: ${faults()}`);
        if (program.child.stderr.closed) throw await program.failure();
        await pause(25);
      }
    }

    return {
      name,
      reach,
      faults,
      health,
      logged,
      async healthy(): Promise<void> {
        await logged(" is ready");
        const failing = Object.entries(await health()).filter(([, passed]) => !passed);
        if (failing.length > 0) throw new Error(`${name} fails probes: ${failing.map(([kind]) => kind)}`);
      },
      outcome: program.ended.then((ending) => ({ ending, lines })),
      terminate(): Promise<string> {
        program.child.kill("SIGTERM");
        return program.ended;
      },
    };
  }

  return {
    run,
    newFolder,
    /** Puts a server on the network. */
    serve<Kind extends Server>(address: string, server: Kind): Kind {
      stops.push(server.stop);
      for (const [port, real] of Object.entries(server.ports))
        writeFileSync(join(network, `${address}:${port}`), `${real}`);
      return server;
    },
    async [Symbol.asyncDispose]() {
      for (const stop of stops.toReversed()) await stop();
      await folder[Symbol.asyncDispose]();
    },
  };
}

export type Site = Awaited<ReturnType<typeof openSite>>;
export type Running = ReturnType<Site["run"]>;

/** Writes a container's files, and gives what turns the paths in a text into those of this machine. */
function mount({ files }: Container, image: Image, ownRoot: string): (text: string) => string {
  // A script finds the packages that it imports by its real place.
  const rootOf = (path: string) => (`${path}/`.startsWith(`${image.workdir}/`) ? image.root : ownRoot);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(rootOf(path) + path), { recursive: true });
    writeFileSync(rootOf(path) + path, content);
  }
  const folders = [image.workdir, ...Object.keys(files).map(dirname)];
  const pattern = new RegExp(`(?<=^|[ =])(${folders.join("|")})(?=/|$)`, "g");
  return (text) => text.replace(pattern, (path) => rootOf(path) + path);
}
