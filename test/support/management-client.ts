import { credentials, Metadata, makeGenericClientConstructor } from "@grpc/grpc-js";
import { onTestFinished } from "vitest";
import { ManagementServiceDefinition } from "../../lib/generated/blastermq/v1/management.js";
import { grpcMethods } from "../../lib/rpc/grpc-methods.ts";
import { fromStatus } from "../../lib/rpc/status.ts";

const { methods } = ManagementServiceDefinition;
const Stub = makeGenericClientConstructor(grpcMethods(ManagementServiceDefinition), "ManagementService");

/** Calls a broker's ManagementService for the length of the running test. */
export function managementClient(address: string, authorization?: string) {
  const stub = new Stub(address, credentials.createInsecure());
  onTestFinished(() => stub.close());
  const metadata = new Metadata();
  if (authorization !== undefined) metadata.set("authorization", authorization);

  function call(method: string, fields: object = {}) {
    return new Promise((resolve, reject) =>
      stub[method](methods[method].requestType.create(fields), metadata, (error, response) =>
        error ? reject(fromStatus(error)) : resolve(response),
      ),
    );
  }

  /** Resolves once the broker is listening. `next` gives the next event, or throws what has ended the stream. */
  async function watch(filter: object = {}) {
    const stream = stub.watchNotifications(methods.watchNotifications.requestType.create({ filter }), metadata);
    onTestFinished(() => void stream.cancel());
    await new Promise((resolve, reject) => stream.once("metadata", resolve).on("error", reject)).catch((error) =>
      Promise.reject(fromStatus(error)),
    );
    const events = stream[Symbol.asyncIterator]();
    const next = () =>
      events.next().then(
        ({ value }) => value.event.value,
        (error) => Promise.reject(fromStatus(error)),
      );
    return { next };
  }

  return { call, watch };
}

export function managed($case: string, value: unknown) {
  return { of: { $case, value } };
}
