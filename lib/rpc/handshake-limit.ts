import type { Socket } from "node:net";
import { ChannelCredentials, type experimental } from "@grpc/grpc-js";

type Connector = experimental.SecureConnector;

/**
 * Other credentials, with a limit on how long a server may take over its first words. grpc-js has none, and pings only
 * after them, so a connection that a proxy accepts and then forgets would keep its replica out of use for ever.
 */
export class HandshakeLimit extends ChannelCredentials {
  readonly #credentials: ChannelCredentials;
  readonly #limitMs: number;

  constructor(credentials: ChannelCredentials, limitMs: number) {
    super();
    this.#credentials = credentials;
    this.#limitMs = limitMs;
  }

  _isSecure(): boolean {
    return this.#credentials._isSecure();
  }

  _equals(other: ChannelCredentials): boolean {
    return #credentials in other && this.#credentials._equals(other.#credentials);
  }

  _createSecureConnector(
    ...[target, options, callCredentials]: Parameters<ChannelCredentials["_createSecureConnector"]>
  ): Connector {
    const connector = this.#credentials._createSecureConnector(target, options, callCredentials);
    return {
      connect: (socket) => this.#connect(connector, socket),
      waitForReady: () => connector.waitForReady(),
      getCallCredentials: () => connector.getCallCredentials(),
      destroy: () => connector.destroy(),
    };
  }

  async #connect(connector: Connector, tcp: Socket): Promise<experimental.SecureConnectResult> {
    let result: experimental.SecureConnectResult | undefined;
    const limit = setTimeout(() => {
      if (!result?.socket.bytesRead) tcp.destroy(new Error(`the server said nothing for ${this.#limitMs} ms`));
    }, this.#limitMs).unref();
    tcp.on("error", () => {}).once("close", () => clearTimeout(limit));
    result = await connector.connect(tcp);
    return result;
  }
}
