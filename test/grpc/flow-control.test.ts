import { connect } from "node:http2";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../support/harness.ts";

test("a client may send 16 MiB without waiting for a round trip", async () => {
  const { grpcPort } = await serve();
  const session = connect(`http://127.0.0.1:${grpcPort}`);
  onTestFinished(() => session.destroy());
  const windows = () => ({
    stream: session.remoteSettings.initialWindowSize,
    connection: session.state.remoteWindowSize,
  });
  await expect.poll(windows, { timeout: 30_000 }).toEqual({ stream: 16 << 20, connection: 16 << 20 });
});
