import { randomUUID } from "node:crypto";
import { GenericContainer, getContainerRuntimeClient, Wait } from "testcontainers";
import type { LocalServer } from "../../lib/local/local-server.ts";

const POSTGRES_IMAGE = "postgres:18.1-alpine";
const NATS_IMAGE = "nats:2.11.6-alpine";
const REDIS_IMAGE = "redis:7.4.5-alpine";

export function dockerAnswers(): Promise<boolean> {
  return getContainerRuntimeClient().then(
    () => true,
    () => false,
  );
}

export function startPostgresContainer(): Promise<LocalServer> {
  const password = randomUUID();
  const container = new GenericContainer(POSTGRES_IMAGE)
    .withEnvironment({ POSTGRES_USER: "blastermq", POSTGRES_PASSWORD: password })
    // The image starts Postgres once to set it up, and again to serve.
    .withWaitStrategy(Wait.forLogMessage(/ready to accept connections/, 2));
  return start(container, 5432, undefined, (address) => `postgres://blastermq:${password}@${address}/postgres`);
}

export function startNatsContainer({ port }: { port?: number }): Promise<LocalServer> {
  const container = new GenericContainer(NATS_IMAGE).withWaitStrategy(Wait.forLogMessage(/Server is ready/));
  return start(container, 4222, port, (address) => `nats://${address}`);
}

export function startRedisContainer({ port }: { port?: number }): Promise<LocalServer> {
  const container = new GenericContainer(REDIS_IMAGE).withWaitStrategy(Wait.forLogMessage(/Ready to accept/));
  return start(container, 6379, port, (address) => `redis://${address}`);
}

async function start(
  container: GenericContainer,
  innerPort: number,
  hostPort: number | undefined,
  url: (address: string) => string,
): Promise<LocalServer> {
  const exposed = hostPort === undefined ? innerPort : { container: innerPort, host: hostPort };
  const started = await container.withExposedPorts(exposed).start();
  const docker = await getContainerRuntimeClient();
  const ignore = (): void => {};
  let stopped: Promise<void> | undefined;
  return {
    url: url(`${started.getHost()}:${started.getMappedPort(innerPort)}`),
    exited: docker.container.getById(started.getId()).wait().then(ignore, ignore),
    stop: () => (stopped ??= started.stop().then(ignore)),
  };
}
