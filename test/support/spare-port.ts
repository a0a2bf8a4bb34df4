import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";

/** Above 10080, the last of the ports that `fetch` and browsers refuse. */
const FIRST_PORT = 11_000;
const WORKERS = 20;
const PORTS_PER_WORKER = 1_000;

const base = FIRST_PORT + (Number(process.env.VITEST_POOL_ID ?? 0) % WORKERS) * PORTS_PER_WORKER;
let offset = randomInt(PORTS_PER_WORKER);

/**
 * A loopback port that stays free while nothing listens on it, as through a restart. It is below those that the system
 * gives to whoever asks for any port, and no other test worker has it.
 */
export async function sparePort(): Promise<number> {
  for (let tried = 0; tried < PORTS_PER_WORKER; tried++) {
    offset = (offset + 1) % PORTS_PER_WORKER;
    const port = base + offset;
    if (await isFree(port)) return port;
  }
  throw new Error(`no port from ${base} on is free`);
}

async function isFree(port: number): Promise<boolean> {
  const server = createServer().listen(port, "127.0.0.1");
  try {
    await once(server, "listening");
  } catch {
    return false;
  }
  await once(server.close(), "close");
  return true;
}
