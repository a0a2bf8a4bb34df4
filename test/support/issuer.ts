import { randomUUID } from "node:crypto";
import { exportJWK, generateKeyPair, SignJWT } from "jose";

export const ISSUER = "https://login.example";
export const AUDIENCE = "blastermq";

/** A key that signs tokens. They last an hour, unless the claims say otherwise. */
export async function createSigner(alg = "ES256", { kid }: { kid?: string } = { kid: randomUUID() }) {
  const { publicKey, privateKey } = await generateKeyPair(alg);
  return {
    jwk: { ...(await exportJWK(publicKey)), kid },
    sign: (claims: object) =>
      new SignJWT({ iss: ISSUER, aud: AUDIENCE, exp: Date.now() / 1000 + 3600, ...claims })
        .setProtectedHeader({ alg, kid })
        .sign(privateKey),
  };
}

export function keySetOf(...signers: { jwk: object }[]): string {
  return JSON.stringify({ keys: signers.map(({ jwk }) => jwk) }, null, 2);
}
