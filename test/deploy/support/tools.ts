import { execFile } from "node:child_process";
import { join } from "node:path";
import { parseAllDocuments } from "yaml";
import { CHECKOUT } from "../../support/checkout.ts";
import { type CondaProgram, pathOf } from "../../support/conda-programs.ts";

export const CHART = join(CHECKOUT, "charts", "blastermq");

/** An object of Kubernetes or of compose, whose shape their own programs check. */
// biome-ignore lint/suspicious/noExplicitAny: the tests reach into them at will
export type Manifest = Record<string, any>;

interface ToolOptions {
  stdin?: string;
  variables?: Record<string, string>;
}

/** Gives standard output, or fails with all that was printed. No cluster or variable of the developer's reaches it. */
export function runTool(name: CondaProgram, args: string[], { stdin, variables }: ToolOptions = {}): Promise<string> {
  const env = { PATH: process.env.PATH, HOME: "/nonexistent", KUBECONFIG: "/nonexistent/config", ...variables };
  return new Promise((resolve, reject) => {
    const child = execFile(pathOf(name), args, { cwd: CHECKOUT, env, maxBuffer: 2 ** 26 }, (error, stdout, stderr) =>
      error ? reject(new Error(`${name} failed: ${stdout}${stderr}`)) : resolve(stdout),
    );
    child.stdin.on("error", () => {}).end(stdin);
  });
}

export interface Release {
  /** A file in the chart's examples/. */
  example?: string;
  values?: object;
  name?: string;
  chart?: string;
}

export function helm(command: string[], { example, values = {} }: Release, variables?: Record<string, string>) {
  const files = example === undefined ? [] : ["--values", join(CHART, "examples", example)];
  return runTool("helm", [...command, ...files, "--values", "-"], { stdin: JSON.stringify(values), variables });
}

export function renderText(release: Release): Promise<string> {
  return helm(["template", release.name ?? "mq", release.chart ?? CHART, "--namespace", "brokers"], release);
}

export async function render(release: Release): Promise<Manifest[]> {
  const documents = parseAllDocuments(await renderText(release));
  const errors = documents.flatMap((document) => document.errors);
  if (errors.length > 0) throw errors[0];
  return documents.map((document) => document.toJS()).filter(Boolean);
}

export function ofKind(manifests: Manifest[], ...kinds: string[]): Manifest[] {
  return manifests.filter(({ kind }) => kinds.includes(kind));
}

export function find(manifests: Manifest[], kind: string, name: string): Manifest | undefined {
  return ofKind(manifests, kind).find(({ metadata }) => metadata.name === name);
}

/** The pod of each workload and hook, under the name of what makes it. */
export function podsOf(manifests: Manifest[]): Manifest[] {
  return ofKind(manifests, "Deployment", "StatefulSet", "DaemonSet", "Job", "Pod").map((manifest) => {
    const { metadata, spec } = manifest.spec.template ?? manifest;
    return { name: manifest.metadata.name, replicas: manifest.spec.replicas, metadata, spec };
  });
}

export function hasLabels(labels: Record<string, string>, wanted: Record<string, string>): boolean {
  return Object.entries(wanted).every(([name, value]) => labels[name] === value);
}

/** The compose file as compose itself understands it, with all profiles. */
export async function composeConfig(variables: Record<string, string> = {}): Promise<Manifest> {
  const args = ["--env-file", "/dev/null", "--profile", "*", "config", "--format", "json"];
  return JSON.parse(await runTool("docker-compose", args, { variables }));
}

/** An upstream project's own image, at an exact version. */
export const PINNED_IMAGE =
  /^(node|postgres|nats|redis|(otel|jaegertracing|prom|grafana)\/[a-z-]+):v?\d+(\.\d+)+(-[a-z-]+)?$/;
