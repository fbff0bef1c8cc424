import { create } from "@bufbuild/protobuf";
import { toServeError } from "../common/errors.ts";
import { DATATYPES, type TensorSpec } from "../common/tensor.ts";
import {
  type ModelMetadataResponse,
  ModelMetadataResponseSchema,
  type ServerMetadataResponse,
  ServerMetadataResponseSchema,
} from "../gen/inference/inference_pb.ts";
import { DataType, type ModelConfig, ModelConfigSchema } from "../gen/inference/model_config_pb.ts";
import type { ModelRef } from "../models/names.ts";
import type { ApiContext } from "./context.ts";
import { SERVER_VERSION } from "./version.ts";

const PLATFORM = "onnx_onnxv1";

/** Clients take this as the largest batch to send, though a larger request is served too. */
const ADVERTISED_BATCH_SIZE = 16;

export function isServerReady({ registry, stopping }: ApiContext): boolean {
  return registry.ready && !stopping.aborted;
}

/** Whether a request would be served. An unloaded version is loaded to find out; an unknown one rejects. */
export async function isModelReady({ registry }: ApiContext, ref: ModelRef): Promise<boolean> {
  try {
    return await registry.lease(ref, () => true);
  } catch (error) {
    if (toServeError(error).code === "unavailable") return false;
    throw error;
  }
}

export function serverMetadata(): ServerMetadataResponse {
  const extensions = ["binary_tensor_data", "model_configuration"];
  return create(ServerMetadataResponseSchema, { name: "swapserve", version: SERVER_VERSION, extensions });
}

export async function modelMetadata({ registry }: ApiContext, ref: ModelRef): Promise<ModelMetadataResponse> {
  const model = await registry.find(ref.name);
  const versions = ref.version ? [ref.version] : model.versions.map(({ number }) => number);
  const describe = ({ name, dtype, shape }: TensorSpec) => ({
    name,
    datatype: DATATYPES[dtype],
    shape: shape.map(BigInt),
  });
  return registry.lease(ref, ({ name, network }) =>
    create(ModelMetadataResponseSchema, {
      name,
      versions: versions.map(String),
      platform: PLATFORM,
      inputs: network.inputs.map(describe),
      outputs: network.outputs.map(describe),
    }),
  );
}

/** In Triton's terms, where a model that takes batches has its first axis left out of `dims`. */
export function modelConfig({ registry }: ApiContext, ref: ModelRef): Promise<ModelConfig> {
  return registry.lease(ref, ({ name, network: { inputs, outputs } }) => {
    const takesBatches = [...inputs, ...outputs].every(({ shape }) => shape.length > 1 && shape[0] === -1);
    const describe = ({ name, dtype, shape }: TensorSpec) => ({
      name,
      dataType: DataType[`TYPE_${DATATYPES[dtype]}`],
      dims: shape.slice(takesBatches ? 1 : 0).map(BigInt),
    });
    return create(ModelConfigSchema, {
      name,
      platform: PLATFORM,
      backend: "swapserve",
      maxBatchSize: takesBatches ? ADVERTISED_BATCH_SIZE : 0,
      input: inputs.map(describe),
      output: outputs.map(describe),
    });
  });
}
