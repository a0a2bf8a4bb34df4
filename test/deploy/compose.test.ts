import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { SERVICE_NAMES } from "../../lib/service/service-names.ts";
import { CHECKOUT } from "../support/checkout.ts";
import { describeWith } from "../support/infrastructure.ts";
import { CHART, composeConfig, type Manifest, PINNED_IMAGE, runTool } from "./support/tools.ts";

const read = (path: string) => readFileSync(join(CHECKOUT, path), "utf8");

describeWith(["docker-compose"], "the compose file", () => {
  let services: Record<string, Manifest>;

  beforeAll(async () => {
    ({ services } = await composeConfig());
  });

  test("has the services, their servers and the monitoring, and demo traffic only on request", async () => {
    const started = await runTool("docker-compose", ["--env-file", "/dev/null", "config", "--services"]);

    expect(started.trim().split("\n").sort()).toEqual(
      [...SERVICE_NAMES, "postgres", "nats", "redis", "collector", "jaeger", "prometheus", "grafana"].sort(),
    );
    expect(services.demo.profiles).toEqual(["demo"]);
  });

  test("publishes ports on loopback only", () => {
    const ports = Object.values(services).flatMap(({ ports = [] }) => ports);
    expect(new Set(ports.map(({ host_ip }) => host_ip))).toEqual(new Set(["127.0.0.1"]));
  });

  test("waits for the health only of what has a check, and mounts only what exists", () => {
    for (const { depends_on = {}, volumes = [] } of Object.values(services)) {
      for (const [name, { condition }] of Object.entries<Manifest>(depends_on)) {
        if (condition === "service_healthy") expect(services[name]).toHaveProperty("healthcheck.test");
      }
      expect(volumes.filter(({ type, source }) => type === "bind" && !existsSync(source))).toEqual([]);
    }
  });

  test("uses pinned images from upstream, and for the servers those of the chart", () => {
    const base = read("deploy/Dockerfile").match(/^ARG NODE_IMAGE=(.*)/m)[1];
    const images = Object.values(services).map(({ image }) => image);
    expect([base, ...images].filter((image) => !PINNED_IMAGE.test(image))).toEqual(Array(7).fill("blastermq:local"));

    const values = parse(readFileSync(join(CHART, "values.yaml"), "utf8"));
    for (const server of ["postgres", "nats", "redis"]) {
      expect(services[server].image).toBe(`${values[server].image.repository}:${values[server].image.tag}`);
    }
  });

  test("lets each image be replaced, and each server be an external one", async () => {
    const names = ["BROKER", "NODE", "POSTGRES", "NATS", "REDIS", "COLLECTOR", "JAEGER", "PROMETHEUS", "GRAFANA"];
    const { services } = await composeConfig({
      ...Object.fromEntries(names.map((name) => [`${name}_IMAGE`, "mirror/any:7"])),
      EXTERNAL_POSTGRES_URL: "postgres://mine",
      EXTERNAL_NATS_URL: "nats://mine",
      EXTERNAL_REDIS_URL: "redis://mine",
    });

    const all = Object.values<Manifest>(services);
    expect(new Set(all.map(({ image }) => image))).toEqual(new Set(["mirror/any:7"]));
    expect(services["queue-storage"].build.args).toEqual({ NODE_IMAGE: "mirror/any:7" });
    const variables = all.flatMap(({ environment = {} }) => Object.entries(environment));
    const urls = variables.filter(([name]) => name.endsWith("_URL")).map(([, url]) => url);
    expect(new Set(urls)).toEqual(new Set(["postgres://mine", "nats://mine", "redis://mine"]));
  });

  test("leads traces to Jaeger, and Grafana to its data and dashboards", () => {
    const mountedAt = (service: string, target: string) =>
      services[service].volumes.find((volume) => volume.target === target).source;
    const published = (service: string) => `http://${service}:${services[service].ports[0].target}`;
    const provisioned = (kind: string) =>
      parse(readFileSync(join(mountedAt("grafana", `/etc/grafana/provisioning/${kind}`), "blastermq.yml"), "utf8"));

    const { exporters, service } = parse(readFileSync(mountedAt("collector", "/etc/otelcol/config.yaml"), "utf8"));
    expect(exporters[service.pipelines.traces.exporters[0]].endpoint).toBe("jaeger:4317");
    expect(provisioned("datasources").datasources.map(({ url }) => url)).toEqual(
      ["prometheus", "jaeger"].map(published),
    );

    const folder = provisioned("dashboards").providers[0].options.path;
    const home = services.grafana.environment.GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH;
    expect(existsSync(home.replace(folder, mountedAt("grafana", folder)))).toBe(true);
  });
});
