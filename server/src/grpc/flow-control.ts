import type { Http2Server } from "node:http2";
import type { Server } from "@grpc/grpc-js";

/** At HTTP/2's default of 64 KiB, a sender stops for a round trip after every 64 KiB of a tensor or an upload. */
const WINDOW_BYTES = 16 << 20;

/**
 * Call this once the injector exists. grpc-js reads `grpc-node.flow_control_window` only in clients, so this reaches
 * for its private list of HTTP/2 servers; the version is pinned, and a test watches the windows from outside.
 */
export function widenReceiveWindows(server: Server): void {
  const { http2Servers } = server as unknown as { http2Servers: Map<Http2Server, unknown> };
  for (const http2 of http2Servers.keys()) {
    // Each stream has a window, and so has the connection.
    http2.updateSettings({ initialWindowSize: WINDOW_BYTES });
    http2.on("session", (session) => session.setLocalWindowSize(WINDOW_BYTES));
  }
}
