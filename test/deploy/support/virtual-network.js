// Preloaded into a process that stands for a container, to give it the names, address and ports that it would have there.
// Each listener really has a free port on 127.0.0.1, which it notes in a folder. No other socket can be reached.
import dns from "node:dns";
import { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { isIP, Server, Socket } from "node:net";
import os from "node:os";
import { join } from "node:path";

const LOOPBACK = "127.0.0.1";

/** The fields of a `Place`, and the folder. */
const { folder, address, hosts, routes } = JSON.parse(process.env.VIRTUAL_NETWORK);

/** The process would try again for ever, so the test is told. */
function miswired(code, message) {
  appendFileSync(join(folder, `${address}.faults`), `${message}\n`);
  return Object.assign(new Error(message), { code });
}

function addressesOf(host) {
  const addresses = isIP(host) ? [host] : hosts[host];
  if (addresses === undefined) throw miswired("ENOTFOUND", `no host is named ${host}`);
  return addresses;
}

function realPort(host, port) {
  const wanted = `${addressesOf(host)[0]}:${port}`;
  const own = [`${address}:${port}`, `${address}:${port}.private`];
  const targets = host === LOOPBACK ? own : [routes === undefined ? wanted : routes[wanted]];
  if (targets.includes(undefined)) throw miswired("EHOSTUNREACH", `no route leads to ${host}:${port}`);
  const note = targets.map((target) => join(folder, target)).find(existsSync);
  if (note === undefined) throw Object.assign(new Error(`nothing listens on ${wanted}`), { code: "ECONNREFUSED" });
  return Number(readFileSync(note, "utf8"));
}

dns.promises.lookup = async (host, { all } = {}) => {
  const found = addressesOf(host).map((address) => ({ address, family: 4 }));
  return all ? found : found[0];
};
dns.lookup = (host, ...rest) => {
  const [done, options = {}] = rest.toReversed();
  const answer = (found) => (options.all ? done(null, found) : done(null, found.address, found.family));
  dns.promises.lookup(host, options).then(answer, done);
};
os.networkInterfaces = () => ({ eth0: [{ address, family: "IPv4", internal: false }] });
syncBuiltinESMExports();

const { listen } = Server.prototype;
Server.prototype.listen = function (port, host) {
  this.prependOnceListener("listening", () => {
    const isOpen = host === "0.0.0.0" || host === "::" || host === address;
    writeFileSync(join(folder, `${address}:${port}${isOpen ? "" : ".private"}`), String(this.address().port));
    this.address = () => ({ address: host, family: `IPv${isIP(host)}`, port });
  });
  return listen.call(this, 0, LOOPBACK);
};

const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  // net.connect() passes its arguments on as one array.
  const [first, ...rest] = args.flat();
  const options = typeof first === "object" ? first : { port: first, host: rest.shift() };
  try {
    return connect.call(this, { ...options, host: LOOPBACK, port: realPort(options.host, options.port) }, ...rest);
  } catch (error) {
    return connect.call(this, {
      ...options,
      host: "nowhere",
      lookup: (_host, _options, fail) => setImmediate(fail, error),
    });
  }
};
