import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { Client, credentials, status } from "@grpc/grpc-js";
import { service as health } from "grpc-health-check";
import { expect, onTestFinished, test } from "vitest";
import { BrokerServiceDefinition } from "../../../lib/generated/blastermq/v1/broker.js";
import type { TestBroker } from "../../support/broker.ts";
import { CHECKOUT } from "../../support/checkout.ts";
import { DEBIAN_PYTHON, describeWith } from "../../support/infrastructure.ts";
import { temporaryFolder } from "../../support/temporary-folder.ts";

const SERVICE = "blastermq.v1.BrokerService";
const BUF = join(CHECKOUT, "node_modules", ".bin", "buf");

async function run(program: string, ...args: string[]) {
  const options = { cwd: CHECKOUT, env: { ...process.env, no_proxy: "127.0.0.1" }, timeout: 50_000 };
  return (await promisify(execFile)(program, args, options)).stdout;
}

export function otherClientTests(broker: TestBroker) {
  /** Resolves with the response or the error, as gRPC itself gives them. */
  function plainCall(path: string, request, serialize = (bytes) => bytes, deserialize = (bytes) => bytes) {
    const client = new Client(broker.address, credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
    onTestFinished(() => client.close());
    return new Promise((resolve) => {
      client.makeUnaryRequest(path, serialize, deserialize, request, (error, response) => resolve(error ?? response));
    });
  }

  describeWith(["python-grpc"], "Python", () => {
    test("the example, which has only the .proto files, publishes and receives", async () => {
      await using folder = await temporaryFolder();
      const descriptors = join(folder.path, "blastermq.binpb");
      await run(BUF, "build", "--path", "proto/blastermq/v1", "--as-file-descriptor-set", "--output", descriptors);

      expect(await run(DEBIAN_PYTHON, "docs/examples/python_client.py", descriptors, broker.address)).toBe(
        "9 fire\n2 low toner\nINVALID_ARGUMENT user.illegalArgument\n",
      );
    });
  });

  test("reflection is all that a tool needs to list the methods and call one", async () => {
    const curl = (...args: string[]) => run(BUF, "curl", "--protocol", "grpc", "--http2-prior-knowledge", ...args);
    const methods = Object.values(BrokerServiceDefinition.methods).map(({ name }) => `${SERVICE}/${name}`);

    const listed = await curl("--list-methods", `http://${broker.address}`);
    const answer = await curl(
      "--data",
      '{"options": {"timeoutMs": 1234}}',
      `http://${broker.address}/${SERVICE}/Connect`,
    );

    expect(listed.split("\n")).toEqual(expect.arrayContaining(methods));
    expect(JSON.parse(answer)).toMatchObject({ nodeId: "blastermq", session: { options: { timeoutMs: "1234" } } });
  });

  test("the standard health check knows the server and its service", async () => {
    const { path, requestSerialize, responseDeserialize } = health.Check;
    const check = (service: string) => plainCall(path, { service }, requestSerialize, responseDeserialize);

    expect(await check("")).toEqual({ status: "SERVING" });
    expect(await check(SERVICE)).toEqual({ status: "SERVING" });
    expect(await check("other")).toMatchObject({ code: status.NOT_FOUND });
  });

  test.each([
    ["Publish", [], status.UNAUTHENTICATED, "user.security.authentication.accessDenied"],
    ["Connect", [0x0a, 0x7f], status.INVALID_ARGUMENT, "user.illegalArgument"],
  ])("a failed %s has a status and a dotted code", async (method, bytes, code, dotted) => {
    const error = await plainCall(`/${SERVICE}/${method}`, Buffer.from(bytes));
    expect([error.code, ...error.metadata.get("blastermq-error-code")]).toEqual([code, dotted]);
  });
}
