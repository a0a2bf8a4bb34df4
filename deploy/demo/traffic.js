// Traffic for the dashboards: an office and three ships, of which one is often out of reach and one is slow.
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "blastermq";

const SHIPS = ["albatross", "petrel", "tern"];
const WAVE_MS = 300_000;

const login = (name) => connect({ server: process.env.BLASTERMQ_SERVER, session: `${name}/1`, durable: true });
const anyOf = (items) => items[Math.floor(Math.random() * items.length)];

/** Hears from all ships, and sends them between 2 and 10 orders a second. */
async function office() {
  const client = await login("office");
  await client.subscribe({ wildcard: "position.*" }, () => {});
  for (let order = 1; ; order++) {
    // The lifetime bounds what a demo that is left running can pile up.
    const kept = { persistent: true, lifetimeMs: 3_600_000, destroyOnExpiry: true };
    const priority = order % 20 === 0 ? 9 : 5;
    await client.publish({ topic: `orders.${anyOf(SHIPS)}`, content: `order ${order}`, priority, ...kept });
    if (order % 100 === 0) console.log(`${order} orders sent`);
    await sleep(1000 / (6 + 4 * Math.sin((2 * Math.PI * Date.now()) / WAVE_MS)));
  }
}

/** Takes its orders and reports its position each second, while it has a link. */
async function ship(name, { workMs = 0, onlineMs = Infinity, offlineMs = 0 } = {}) {
  for (;;) {
    const client = await login(name);
    await client.subscribe({ topic: `orders.${name}` }, () => sleep(workMs));
    for (const since = Date.now(); Date.now() - since < onlineMs; await sleep(1000)) {
      await client.publish({ topic: `position.${name}`, content: `${(50 + Math.random()).toFixed(3)}N` });
    }
    await client.close();
    await sleep(offlineMs);
  }
}

await Promise.all([
  office(),
  ship("albatross"),
  ship("petrel", { onlineMs: 45_000, offlineMs: 90_000 }),
  ship("tern", { workMs: 400 }),
]);
