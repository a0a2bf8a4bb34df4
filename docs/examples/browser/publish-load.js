// Publishes each second how busy this machine's processors are: node publish-load.js [HOST:PORT]
import { cpus, hostname } from "node:os";
import { setInterval } from "node:timers/promises";
import { connect } from "blastermq";

function times() {
  const sum = (pick) => cpus().reduce((total, cpu) => total + pick(cpu.times), 0);
  return { idle: sum(({ idle }) => idle), busy: sum(({ user, nice, sys, irq }) => user + nice + sys + irq) };
}

const client = await connect({ server: process.argv[2] });
let before = times();
for await (const _ of setInterval(1000)) {
  const now = times();
  const [busy, idle] = [now.busy - before.busy, now.idle - before.idle];
  before = now;
  await client.publish({
    topic: "system.load",
    content: String(Math.round((100 * busy) / (busy + idle || 1))),
    properties: { host: hostname() },
    topicSettings: { historySize: 60 },
  });
}
