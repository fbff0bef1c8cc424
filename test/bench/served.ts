import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { Client, credentials } from "@grpc/grpc-js";
import {
  type ModelInferRequest,
  ModelInferRequestSchema,
  type ModelInferResponse,
  ModelInferResponseSchema,
} from "../../server/src/gen/inference/inference_pb.ts";
import { curl, register } from "../support/curl.ts";
import { bytesOf, floatsOf } from "../support/oracle.ts";
import { startServer } from "../support/server.ts";
import { configFor } from "./ours.ts";
import { repeat, type Side, secondsOf } from "./race.ts";
import type { Settings } from "./settings.ts";
import { checkOutput, type Workload } from "./workload.ts";

export interface ServedModel extends AsyncDisposable {
  /** From the start of the upload until the model is ready. */
  readonly readySeconds: number;
  /** Times a whole gRPC call as its client sees it, encoding included. */
  readonly side: Side;
}

function modelInfer(client: Client, request: ModelInferRequest): Promise<ModelInferResponse> {
  return new Promise((resolve, reject) => {
    client.makeUnaryRequest(
      "/inference.GRPCInferenceService/ModelInfer",
      (message) => {
        const { buffer, byteOffset, byteLength } = toBinary(ModelInferRequestSchema, message);
        return Buffer.from(buffer, byteOffset, byteLength);
      },
      (bytes) => fromBinary(ModelInferResponseSchema, bytes),
      request,
      (error, response) => (response ? resolve(response) : reject(error)),
    );
  });
}

/** Our server in a process of its own. Given an engine's store, its `auto` makes the same choices as that engine's. */
export async function openServer({ threads, instructionSet }: Settings, store?: string) {
  const server = await startServer([
    ...["--threads", String(threads)],
    ...(instructionSet ? ["--instruction-set", instructionSet] : []),
    ...(store ? ["--store", store] : []),
  ]);
  const client = new Client(server.grpcAddress, credentials.createInsecure(), {
    "grpc.max_receive_message_length": -1,
  });

  async function load(workload: Workload, conv2d: string): Promise<ServedModel> {
    const { name, path, input } = workload;
    const start = performance.now();
    const { inputs } = await register(server.url, name, path, configFor(workload, conv2d));
    const readySeconds = (performance.now() - start) / 1000;

    const request = create(ModelInferRequestSchema, {
      modelName: name,
      inputs: [{ name: inputs[0].name, datatype: "FP32", shape: input.shape.map(BigInt) }],
      rawInputContents: [bytesOf(input.values)],
    });
    const call = () => modelInfer(client, request);
    checkOutput("swapserve over gRPC", workload, floatsOf((await call()).rawOutputContents[0]));
    return {
      readySeconds,
      side: { pid: server.pid, time: (runs) => repeat(runs, () => secondsOf(call)) },
      [Symbol.asyncDispose]: () => curl("-X", "DELETE", `${server.url}/api/v1/models/${name}`),
    };
  }

  function close() {
    client.close();
    return server.stop();
  }

  return { pid: server.pid, load, [Symbol.asyncDispose]: close };
}
