import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { spawnTethered } from "../../lib/local/tether.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { sparePort } from "../support/spare-port.ts";
import { temporaryFolder } from "../support/temporary-folder.ts";

const ALERT_RULES = join(CHECKOUT, "deploy", "prometheus", "alerts.yml");

/** A Prometheus with the alert rules, which scrapes these URLs every two seconds. It answers a moment later. */
export async function startPrometheus(urls: readonly string[]) {
  const folder = await temporaryFolder();
  const address = `127.0.0.1:${await sparePort()}`;
  const config = {
    global: { scrape_interval: "2s", evaluation_interval: "2s" },
    rule_files: [ALERT_RULES],
    scrape_configs: [{ job_name: "blastermq", static_configs: [{ targets: urls.map((url) => new URL(url).host) }] }],
  };
  await writeFile(join(folder.path, "prometheus.yml"), JSON.stringify(config));
  const flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", `--web.listen-address=${address}`];
  const server = spawnTethered("prometheus", [...flags, "--log.level=error"], { cwd: folder.path, output: "inherit" });

  async function api(path: string, parameters: Record<string, string> = {}) {
    const response = await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`);
    if (!response.ok) throw new Error(`Prometheus answered ${response.status}: ${await response.text()}`);
    return (await response.json()).data;
  }

  return {
    api,
    /** One for each series. */
    values: async (query: string): Promise<number[]> =>
      (await api("query", { query })).result.map(({ value }) => Number(value[1])),
    async [Symbol.asyncDispose]() {
      await server.stop();
      await folder[Symbol.asyncDispose]();
    },
  };
}
