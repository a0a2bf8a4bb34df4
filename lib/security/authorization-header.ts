/** Of Basic or Bearer. A token counts as a password that names its own user. Anything else gives two empty texts. */
export function credentialsIn(authorization = ""): { user: string; password: string } {
  const [, scheme = "", value = ""] = /^(Basic|Bearer) +(\S+)$/i.exec(authorization) ?? [];
  if (scheme.toLowerCase() === "bearer") return { user: "", password: value };
  const [user = "", ...password] = Buffer.from(value, "base64").toString().split(":");
  return { user, password: password.join(":") };
}
