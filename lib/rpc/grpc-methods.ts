import type { MethodDefinition as GrpcMethod } from "@grpc/grpc-js";
import { encode, type MethodDefinition, type RequestOf, type ResponseOf, type ServiceDefinition } from "./port.ts";

export type GrpcMethods<Definition extends ServiceDefinition> = {
  [Name in keyof Definition["methods"]]: GrpcMethod<
    RequestOf<Definition["methods"][Name]>,
    ResponseOf<Definition["methods"][Name]>
  >;
};

/** A generated definition in the form that grpc-js serves and calls. */
export function grpcMethods<Definition extends ServiceDefinition>(definition: Definition): GrpcMethods<Definition> {
  const methods = Object.entries(definition.methods).map(([key, method]) => [key, grpcMethod(definition, method)]);
  return Object.fromEntries(methods);
}

function grpcMethod(service: ServiceDefinition, method: MethodDefinition): GrpcMethod<unknown, unknown> {
  return {
    path: `/${service.fullName}/${method.name}`,
    requestStream: method.requestStream,
    responseStream: method.responseStream,
    requestSerialize: (request) => encode(method.requestType, request),
    requestDeserialize: (bytes) => method.requestType.decode(bytes),
    responseSerialize: (response) => encode(method.responseType, response),
    responseDeserialize: (bytes) => method.responseType.decode(bytes),
  };
}
