import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import type { ApiContext } from "../api/context.ts";
import { infer } from "../api/infer.ts";
import { isModelReady, isServerReady, modelConfig, modelMetadata, serverMetadata } from "../api/metadata.ts";
import { notImplemented } from "../api/parameters.ts";
import { ModelMetadataResponseSchema, ServerMetadataResponseSchema } from "../gen/inference/inference_pb.ts";
import { ModelConfigSchema } from "../gen/inference/model_config_pb.ts";
import { chunksOf, readAll } from "./body.ts";
import { decodeInfer, JSON_LENGTH_HEADER } from "./infer-codec.ts";
import { sendJson, sendJsonText, sendMessage } from "./replies.ts";
import { FREQUENT, modelPaths, modelRefOf } from "./routing.ts";

const MODEL_PATHS = modelPaths("/v2/models");

/** Triton's extensions that this server lacks. */
const ABSENT_EXTENSIONS = {
  statistics: ["/v2/models/stats", ...MODEL_PATHS.map((path) => `${path}/stats`)],
  model_repository: ["/v2/repository/*"],
  shared_memory: ["/v2/systemsharedmemory/*", "/v2/cudasharedmemory/*"],
  trace: ["/v2/trace/setting", "/v2/models/:name/trace/setting"],
  logging: ["/v2/logging"],
  generate: MODEL_PATHS.flatMap((path) => [`${path}/generate`, `${path}/generate_stream`]),
};

/** The Open Inference Protocol v2. */
export async function inferenceRoutes(app: FastifyInstance, { api }: { api: ApiContext }): Promise<void> {
  for (const path of ["/v2", "/v2/"]) {
    app.get(path, (_, reply) => sendMessage(reply, ServerMetadataResponseSchema, serverMetadata()));
  }

  // KServe's client reads a body from both probes, and Triton's only the status.
  app.get("/v2/health/live", FREQUENT, (_, reply) => sendJson(reply, { live: true, ready: isServerReady(api) }));
  app.get("/v2/health/ready", FREQUENT, (_, reply) => {
    const ready = isServerReady(api);
    return sendJson(reply.code(ready ? 200 : 503), { live: true, ready });
  });

  for (const path of MODEL_PATHS) {
    app.get(path, async (request, reply) =>
      sendMessage(reply, ModelMetadataResponseSchema, await modelMetadata(api, modelRefOf(request))),
    );
    app.get(`${path}/config`, async (request, reply) =>
      sendMessage(reply, ModelConfigSchema, await modelConfig(api, modelRefOf(request))),
    );
    app.get(`${path}/ready`, FREQUENT, async (request, reply) => {
      const ref = modelRefOf(request);
      const ready = await isModelReady(api, ref);
      return sendJson(reply.code(ready ? 200 : 503), { name: ref.name, ready });
    });
    app.post(`${path}/infer`, FREQUENT, (request, reply) => handleInfer(api, request, reply));
  }

  for (const [extension, paths] of Object.entries(ABSENT_EXTENSIONS)) {
    for (const path of paths) app.all(path, () => Promise.reject(notImplemented(`the ${extension} extension`)));
  }
}

async function handleInfer(api: ApiContext, request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
  const ref = modelRefOf(request);
  const body = await readAll(chunksOf(request.raw), api.limits.maxRequestBytes, "the request");
  const jsonLength = request.headers[JSON_LENGTH_HEADER.toLowerCase()] as string | undefined;
  const { json, binary } = await infer(api, "http", ref, (specs) => decodeInfer(body, jsonLength, specs));
  if (binary.length === 0) return sendJsonText(reply, json);
  const head = Buffer.from(json);
  return reply
    .type("application/octet-stream")
    .header(JSON_LENGTH_HEADER, head.length)
    .send(Buffer.concat([head, ...binary]));
}
