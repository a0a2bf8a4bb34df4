import type { LobbySettings } from "../../../lib/security/lobby.ts";
import type { PublicTlsSettings } from "../../../lib/tls/settings.ts";
import type { Compression } from "./compression.ts";
import { MAX_HEAD_BYTES } from "./frame.ts";
import type { FrameLimit } from "./frame-reader.ts";

/** A frame may hold a batch, and a content that is somewhat too large is best refused with its own size and limit. */
const SPARE_BYTES = 16 * 1024 * 1024;

export interface TlsSettings {
  readonly socketTlsCert: string | undefined;
  readonly socketTlsKey: string | undefined;
  readonly socketKeyStore: string | undefined;
  readonly socketKeyPassword: string | undefined;
  readonly socketClientCa: string | undefined;
  readonly socketNeedClientAuth: boolean | undefined;
}

export interface SocketSettings extends LobbySettings, PublicTlsSettings, TlsSettings {
  readonly nodeId: string;
  readonly host: string;
  readonly maxContentBytes: number;
  readonly maxMetadataBytes: number;
  readonly frameTimeoutMs: number;
  readonly socket: boolean;
  readonly socketPort: number;
  readonly socketCompression: Compression | "auto";
  readonly socketTls: boolean;
  readonly socketZlibPort: number | undefined;
  readonly socketTlsPort: number | undefined;
}

export function frameLimits(settings: SocketSettings): Record<"beforeLogin" | "afterLogin", FrameLimit> {
  const withoutContent = MAX_HEAD_BYTES + 2 * settings.maxMetadataBytes;
  return {
    beforeLogin: { maxBytes: withoutContent, skipsLonger: false },
    // A fail-safe client whose connection is dropped would send the same frame again, for ever.
    afterLogin: { maxBytes: withoutContent + settings.maxContentBytes + SPARE_BYTES, skipsLonger: true },
  };
}
