import type { ChannelOptions } from "@grpc/grpc-js";

/** The most that one request or response between services may hold. */
const MAX_MESSAGE_BYTES = 128 * 1024 * 1024;

/** For both ends of a connection between services. */
export const INTERNAL_OPTIONS: ChannelOptions = {
  "grpc.max_receive_message_length": MAX_MESSAGE_BYTES,
  "grpc.enable_channelz": 0,
  // Together as long as a lease, so that any frozen replica is out of use as soon as one of dispatch is.
  "grpc.keepalive_time_ms": 1_000,
  "grpc.keepalive_timeout_ms": 4_000,
};

export const CALLER_OPTIONS: ChannelOptions = {
  ...INTERNAL_OPTIONS,
  "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }),
  "grpc.keepalive_permit_without_calls": 1,
  "grpc.initial_reconnect_backoff_ms": 50,
  "grpc.max_reconnect_backoff_ms": 500,
  // Only the caller knows which calls are safe to repeat, and gRPC would keep a copy of all that a stream has sent.
  "grpc.enable_retries": 0,
  "grpc.enable_http_proxy": 0,
  // HTTP/2's 64 KiB would cost a large batch several round trips.
  "grpc-node.flow_control_window": 4 * 1024 * 1024,
};
