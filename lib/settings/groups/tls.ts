import * as kind from "../kinds.ts";
import type { Setting } from "../setting.ts";

const file = (description: string) => ({ group: "TLS", kind: kind.path, default: undefined, description }) as const;
const inCluster = (description: string) => ({ ...file(description), only: ["cluster", "service"] }) as const;

export const TLS = {
  tlsCert: file(
    "A PEM file with the broker's certificate, followed by any intermediate ones. Every public port then requires TLS.",
  ),
  tlsKey: file("A PEM file with that certificate's private key."),
  tlsKeyPassword: { ...file("The password of that key, if it is encrypted."), kind: kind.password },
  tlsClientCa: file("A PEM file of authorities. Each TLS client must then present a certificate from one of them."),
  plainListeners: {
    ...file("The ports that stay without TLS, with commas between: grpc, http, socket, admin or metrics."),
    kind: kind.listOf(kind.oneOf("names", ["grpc", "http", "socket", "admin", "metrics"])),
  },

  databaseTlsCa: file("A PEM file of the authorities that Postgres's certificate must come from."),
  databaseTlsCert: file("A PEM file with the certificate to present to Postgres."),
  databaseTlsKey: file("A PEM file with that certificate's private key."),
  natsTlsCa: inCluster("A PEM file of the authorities that NATS's certificate must come from."),
  natsTlsCert: inCluster("A PEM file with the certificate to present to NATS."),
  natsTlsKey: inCluster("A PEM file with that certificate's private key."),
  redisTlsCa: inCluster("A PEM file of the authorities that Redis's certificate must come from."),
  redisTlsCert: inCluster("A PEM file with the certificate to present to Redis."),
  redisTlsKey: inCluster("A PEM file with that certificate's private key."),

  internalTlsCa: inCluster("A PEM file of the authorities that the other services' certificates must come from."),
  internalTlsCert: inCluster("A PEM file with the certificate that this service presents to the others."),
  internalTlsKey: inCluster("A PEM file with that certificate's private key."),
  internalTlsName: {
    ...inCluster("The name that every service's certificate must be valid for, whatever the service's address."),
    kind: kind.matching("name", /^[a-z][a-z\d.-]*$/i, "a host name"),
    default: "blastermq-internal",
  },
  internalToken: {
    ...inCluster("A secret that services present to each other. Of several, with commas between, the first is sent."),
    kind: {
      ...kind.listOf({
        placeholder: "secret",
        expected: "at least 16 ASCII characters without spaces, such as the output of openssl rand -hex 32",
        parse: (text) => /^[!-~]{16,1024}$/.exec(text.trim())?.[0],
      }),
      secret: true,
    },
  },
} as const satisfies Record<string, Setting>;
