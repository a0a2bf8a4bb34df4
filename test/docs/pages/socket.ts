import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { connect } from "node:tls";
import { expect } from "vitest";
import { createAuthority } from "../../support/authority.ts";
import { notRun, type Plan } from "../plan.ts";

export default {
  async "--socket-tls-port 7609"(stage) {
    const authority = await createAuthority(stage.folder);
    const { pem } = await authority.issue("broker");
    await writeFile(stage.path("broker.crt"), pem.cert);
    await writeFile(stage.path("broker.key"), pem.key);
    await stage.run("openssl pkcs12 -export -in broker.crt -inkey broker.key -out broker.p12 -passout pass:secret");
    for (const [index, port] of [7609, 7607].entries()) {
      await stage.run(stage.commands[index]);
      const socket = connect({ host: "127.0.0.1", port: await stage.ports.for(port), ca: authority.pem });
      await once(socket, "secureConnect");
      expect(socket.getPeerCertificate().subject.CN).toBe("broker");
      socket.destroy();
      await stage.clear();
    }
  },

  keytool: notRun("it is Java's tool, and asks for passwords"),
} satisfies Plan;
