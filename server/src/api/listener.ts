import type { Server, Socket } from "node:net";

/** A transport's server. */
export interface Listener {
  /** Returns the port, which is a free one when 0 was asked for. */
  listen(host: string, port: number): Promise<number>;
  /** Takes no new connections, and resolves when the calls in flight have ended. */
  close(): Promise<void>;
  /** Cuts the connections that are left, which ends `close`. */
  abort(): void;
}

/** A set that always holds the server's open connections. */
export function trackSockets(server: Server): ReadonlySet<Socket> {
  const sockets = new Set<Socket>();
  server.on("connection", (socket) => {
    sockets.add(socket);
    socket.once("close", () => sockets.delete(socket));
  });
  return sockets;
}
