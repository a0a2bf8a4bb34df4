import { statSync } from "node:fs";
import { cp, mkdir, readFile, symlink } from "node:fs/promises";
import { basename, dirname, join, posix, relative } from "node:path";
import { run } from "../../package/outside.ts";
import { CHECKOUT } from "../../support/checkout.ts";

export interface Image {
  /** The folder that stands for "/". It holds only what the Dockerfile adds to its base image. */
  readonly root: string;
  workdir: string;
  env: Record<string, string>;
  entrypoint: string[];
  cmd: string[];
}

/** Follows deploy/Dockerfile in folders, with this machine's Node for the base image, and gives its last stage. */
export async function buildImage(folder: string): Promise<Image> {
  const context = join(folder, "context");
  await copyContext(context);
  const dockerfile = await readFile(join(CHECKOUT, "deploy", "Dockerfile"), "utf8");
  const lines = dockerfile.replace(/^#.*\n/gm, "").replaceAll("\\\n", " ");

  const stages = new Map<string, Promise<Image>>();
  for (const text of lines.split(/^FROM /m).slice(1)) {
    const [from, ...instructions] = text.trim().split(/\n+/);
    const name = from.split(" AS ")[1] ?? "last";
    stages.set(name, buildStage(join(folder, name), instructions, { context, stages }));
  }
  return (await Promise.all(stages.values())).at(-1);
}

async function copyContext(context: string): Promise<void> {
  const ignored = (await readFile(join(CHECKOUT, ".dockerignore"), "utf8"))
    .split("\n")
    .filter((line) => /^[^#]/.test(line))
    .map((pattern) => new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", "[^/]*")}$`));
  const filter = (path: string) => !ignored.some((pattern) => pattern.test(relative(CHECKOUT, path)));
  await cp(CHECKOUT, context, { recursive: true, filter });
}

interface Sources {
  readonly context: string;
  readonly stages: ReadonlyMap<string, Promise<Image>>;
}

async function buildStage(root: string, instructions: string[], sources: Sources): Promise<Image> {
  const env = { PATH: `${dirname(process.execPath)}:/usr/bin:/bin` };
  const image: Image = { root, workdir: "/", env, entrypoint: [], cmd: [] };
  for (const instruction of instructions) {
    const [verb, ...words] = instruction.split(/ +/);
    const rest = instruction.slice(verb.length);
    switch (verb) {
      case "WORKDIR":
        image.workdir = posix.resolve(image.workdir, words[0]);
        await mkdir(join(root, image.workdir), { recursive: true });
        break;
      case "COPY":
        await copy(words, image, sources);
        break;
      case "RUN":
        await runLine(rest, join(root, image.workdir));
        break;
      case "ENV":
        for (const [name, value] of words.map((word) => word.split("="))) {
          image.env[name] = value.replace(/\$(\w+)/g, (_, other) => image.env[other]);
        }
        break;
      case "ENTRYPOINT":
      case "CMD":
        image[verb.toLowerCase()] = JSON.parse(rest);
        break;
      case "LABEL":
      case "EXPOSE":
      case "USER":
        break;
      default:
        throw new Error(`the tests cannot follow ${verb} yet`);
    }
  }
  return image;
}

async function runLine(line: string, cwd: string): Promise<void> {
  if (!/^ *npm ci( --(ignore-scripts|no-audit))*$/.test(line)) return void (await run(cwd, ["sh", "-c", line]));
  // The checkout has installed the same lock file. Its outputs are reused only if all their inputs get here unchanged.
  await symlink(join(CHECKOUT, "node_modules"), join(cwd, "node_modules"));
  for (const output of ["dist", "lib/generated"]) await copyTree(join(CHECKOUT, output), join(cwd, output));
}

/** Several times as fast as Node's own. */
async function copyTree(source: string, target: string): Promise<void> {
  await mkdir(target, { recursive: true });
  await run(source, ["cp", "-RP", ".", target]);
}

async function copy(words: string[], { root, workdir }: Image, { context, stages }: Sources): Promise<void> {
  const stage = words[0].match(/^--from=(.*)/)?.[1];
  const origin = stage === undefined ? context : (await stages.get(stage)).root;
  const paths = words.slice(stage === undefined ? 0 : 1);
  const destination = paths.pop();
  for (const path of paths) {
    const [source, target] = [join(origin, path), join(root, posix.resolve(workdir, destination))];
    if (statSync(source).isDirectory()) await copyTree(source, target);
    else await cp(source, destination.endsWith("/") ? join(target, basename(path)) : target);
  }
}
