// Serves this folder, and passes the rest on to a broker, as your web server would: node serve.js [PORT] [BROKER_URL]
import { readFile } from "node:fs/promises";
import { createServer, request } from "node:http";
import { connect } from "node:net";
import { extname } from "node:path";
import { pipeline } from "node:stream";

const [port = "8000", brokerUrl = "http://127.0.0.1:8080"] = process.argv.slice(2);
const broker = new URL(brokerUrl);
const TYPES = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };

const server = createServer(async (asked, answer) => {
  const { url: path, method, headers } = asked;
  if (path === "/blastermq.js" || path.startsWith("/api/v1/")) {
    const passedOn = request(broker, { path, method, headers }, (reply) => {
      pipeline(reply, answer.writeHead(reply.statusCode, reply.headers), () => {});
    });
    asked.pipe(passedOn).on("error", () => answer.destroy());
    return;
  }
  const name = /^((?:\/[\w-]+)*)(?:\/|(\.\w+))(?:\?|$)/.exec(path);
  const file = name && `.${name[1]}${name[2] ?? "/index.html"}`;
  const content = file && (await readFile(new URL(file, import.meta.url)).catch(() => undefined));
  if (content) answer.writeHead(200, { "Content-Type": `${TYPES[extname(file)]}; charset=utf-8` }).end(content);
  else answer.writeHead(404).end();
});

server.on("upgrade", ({ url, headers }, page) => {
  const gateway = connect(broker.port, broker.hostname);
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  gateway.write(`GET ${url} HTTP/1.1\r\n${lines.join("")}\r\n`);
  pipeline(page, gateway, page, () => {});
});

server.listen(port, "127.0.0.1", () => console.log(`The examples are at http://127.0.0.1:${server.address().port}/`));
