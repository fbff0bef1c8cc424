import { expect, test } from "vitest";
import { serve } from "../support/harness.ts";
import { convNet, image } from "../support/models.ts";

const model = "net";

test("requests, errors, batches and algorithms are counted", async () => {
  const server = await serve();
  await server.putForm(model, [
    ["model", convNet()],
    ["config", '{"algorithms": {"conv2d": ["smm", "smm", "gemm"]}}'],
  ]);
  expect(await server.metric("swapserve_requests_total", { model })).toEqual([0, 0]);
  await server.predict(model, image(1));
  await server.predict(model, image(4));
  await server.http("POST", "/v2/models/net/infer", "{");

  const smm = { model, op: "conv2d", algorithm: "smm", device: "cpu" };
  const expected: [string, Record<string, string>, number][] = [
    ["requests_total", { model, protocol: "grpc" }, 2],
    ["requests_total", { model, protocol: "http" }, 1],
    ["request_errors_total", { model, protocol: "http", code: "invalid_argument" }, 1],
    ["request_duration_seconds_count", { model }, 2],
    ["queue_wait_seconds_count", { model }, 2],
    ["queue_depth", { model }, 0],
    ["batch_size_sum", { model }, 5],
    ["algorithm_calls_total", smm, 4],
    ["algorithm_flops_total", smm, 5 * 2 * 12 * 12 * 9 * (3 * 8 + 8 * 8)],
    ["algorithm_duration_seconds_count", smm, 2],
  ];
  for (const [name, labels, value] of expected)
    expect(await server.metric(`swapserve_${name}`, labels), name).toEqual([value]);
  expect((await server.metric("swapserve_algorithm_seconds_total", smm))[0]).toBeGreaterThan(0);
  expect((await server.metric("swapserve_model_memory_bytes", { model, version: "1" }))[0]).toBeGreaterThan(
    4 * 8 * 8 * 9,
  );
});

test("series outlast a swap, and go with their model alone", async () => {
  const server = await serve();
  for (const name of [model, "other"]) {
    await server.put(name, convNet());
    await server.predict(name, image(1));
    await server.http("POST", `/v2/models/${name}/infer`, "{");
  }
  await server.put(model, convNet({ seed: 2 }));
  await server.http("DELETE", "/api/v1/models/net/versions/1");
  expect(await server.metric("swapserve_requests_total", { model })).toEqual([1, 1]);
  await server.http("DELETE", "/api/v1/models/net");
  expect((await server.get("/metrics")).bytes.toString()).not.toContain('model="net"');
  expect(await server.metric("swapserve_requests_total", { model: "other" })).toEqual([1, 1]);
});

test("a caller's text never becomes a label", async () => {
  const server = await serve();
  for (const name of ["ghost1", "ghost2"]) await server.http("POST", `/v2/models/${name}/infer`, "{}");
  expect((await server.get("/metrics")).bytes.toString()).not.toContain("ghost");
  expect(await server.metric("swapserve_request_errors_total", { model: "", code: "not_found" })).toEqual([2]);
});
