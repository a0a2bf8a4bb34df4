import { once } from "node:events";
import { Agent, request } from "node:http";
import { buffer } from "node:stream/consumers";
import { onTestFinished } from "vitest";
import { BrokerError } from "../../../lib/errors/broker-error.ts";
import { writeCall } from "../../../services/gateway/xml-rpc/write.ts";
import { bareCalls } from "../../support/bare-calls.ts";
import type { TestBroker } from "../../support/broker.ts";
import { SocketClient } from "../../support/socket-client.ts";
import { resultOf } from "../../support/xml-rpc-client.ts";
import { by } from "./cast.ts";

export interface Login {
  user: string;
  password: string;
  /** By default, one of the user's. */
  session?: string;
}

/** One TCP connection, which closes with the running test at the latest. */
export interface Line {
  /** Resolves to the session's secret. */
  login(login: Login): Promise<string>;
  publish(secret: string, topic: string, claimedSender?: string): Promise<unknown>;
  get(secret: string, topic: string): Promise<unknown>;
  erase(secret: string, topic: string): Promise<unknown>;
  close(): void;
}

/** The same few verbs in each protocol that has logins. */
export const PROTOCOLS: Record<string, (broker: TestBroker) => Promise<Line>> = {
  async gRPC({ address }) {
    const { call, close } = bareCalls(address);
    return {
      login: async ({ session = "", ...login }) =>
        (await call("connect", "", { ...login, sessionName: session })).secret,
      publish: (secret, topic, sender) => call("publish", secret, { message: { topic, sender } }),
      get: (secret, topic) => call("get", secret, by("topic", topic)),
      erase: (secret, topic) => call("erase", secret, by("topic", topic)),
      close,
    };
  },

  async HTTP({ ready }) {
    const { post, close } = httpConnection();
    async function call(name: string, body: object, secret?: string) {
      const headers = { "Content-Type": "application/json", ...(secret && { "BlasterMQ-Session": secret }) };
      const answer = JSON.parse(`${await post(`${ready.http}/api/v1/${name}`, JSON.stringify(body), headers)}`);
      if (answer.error) throw new BrokerError(answer.error.code, answer.error.message);
      return answer;
    }
    return {
      login: async ({ session, ...login }) => (await call("connect", { ...login, sessionName: session })).secret,
      publish: (secret, topic, sender) => call("publish", { message: { topic, sender } }, secret),
      get: (secret, topic) => call("get", { selector: { topic } }, secret),
      erase: (secret, topic) => call("erase", { selector: { topic } }, secret),
      close,
    };
  },

  async SOCKET({ ready }) {
    const client = await SocketClient.open(ready.socket);
    const close = () => client[Symbol.dispose]();
    onTestFinished(close);
    return {
      ...xmlVerbs((method, secret, key, qos) => client.call(method, secret, { key, qos })),
      login: async (login) => (await client.connect(loginQos(login))).secret,
      close,
    };
  },

  async "XML-RPC"({ ready }) {
    const { post, close } = httpConnection();
    const call = async (method: string, ...params) =>
      resultOf<string>(await post(ready.http, writeCall({ method, params }), { "Content-Type": "text/xml" }));
    return {
      ...xmlVerbs((method, secret, key, qos) =>
        call(`xmlBlaster.${method}`, secret, key, ...(method === "publish" ? [Buffer.alloc(0)] : []), qos),
      ),
      login: (login) => call("authenticate.login", login.user, login.password, loginQos(login), ""),
      close,
    };
  },
};

function xmlVerbs(call: (method: string, secret: string, key: string, qos: string) => Promise<unknown>) {
  const verb = (method: string) => (secret: string, topic: string, sender?: string) =>
    call(method, secret, `<key oid='${topic}'/>`, `<qos>${sender ? `<sender>${sender}</sender>` : ""}</qos>`);
  return { publish: verb("publish"), get: verb("get"), erase: verb("erase") };
}

function loginQos({ user, password, session = user }: Login): string {
  const credentials = `<user>${user}</user><passwd>${password}</passwd>`;
  return `<qos><securityService type='htpasswd'>${credentials}</securityService><session name='${session}'/></qos>`;
}

function httpConnection() {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  const close = () => agent.destroy();
  onTestFinished(close);
  async function post(url: string, body: string | Uint8Array, headers: Record<string, string>): Promise<Buffer> {
    const [response] = await once(request(url, { method: "POST", agent, headers }).end(body), "response");
    return buffer(response);
  }
  return { post, close };
}
