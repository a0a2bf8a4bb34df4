/** In the order of starting: each calls only those before it. */
export const SERVICE_NAMES = ["queue-storage", "dispatch", "session", "admin", "scheduler", "gateway"] as const;

export type ServiceName = (typeof SERVICE_NAMES)[number];
