import { create, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import {
  type AttributeProtoSchema,
  AttributeProto_AttributeType as AttributeType,
  TensorProto_DataType as DataType,
  ModelProtoSchema,
  type NodeProtoSchema,
  type TensorProtoSchema,
} from "onnx-buf";
import { encodeElements } from "../../server/src/common/elements.ts";
import { type DType, elementCount, type Shape, type Tensor } from "../../server/src/common/tensor.ts";

export const DATA_TYPES: Record<DType, number> = {
  float32: DataType.FLOAT,
  float64: DataType.DOUBLE,
  float16: DataType.FLOAT16,
  int32: DataType.INT32,
  int64: DataType.INT64,
  uint8: DataType.UINT8,
  bool: DataType.BOOL,
};

type TensorInit = MessageInitShape<typeof TensorProtoSchema>;
type NumberType = Exclude<DType, "float16">;

/** Numbers are integer attributes. Floats are written as `{ float: 0.5 }` or `{ floats: [1, 2] }`. */
export type AttributeValue = number | number[] | string | { float: number } | { floats: number[] } | Tensor;

export function tensor(shape: Shape, values: ArrayLike<number>, dtype: NumberType = "float32"): Tensor {
  return { dtype, shape, bytes: encodeElements(dtype, values) };
}

export function int64s(...values: number[]): Tensor {
  return tensor([values.length], values, "int64");
}

/** Repeatable values between `low` and `high`. */
export function randomValues(count: number, seed: number, low = -1, high = 1): number[] {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  return Array.from({ length: count }, () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.fround(low + ((state >>> 0) / 2 ** 32) * (high - low));
  });
}

export function randomTensor(
  shape: Shape,
  seed: number,
  { low = -1, high = 1, dtype = "float32" as NumberType } = {},
): Tensor {
  return tensor(shape, randomValues(elementCount(shape), seed, low, high), dtype);
}

function tensorProto({ dtype, shape, bytes }: Tensor, name = ""): TensorInit {
  return { name, dataType: DATA_TYPES[dtype], dims: shape.map(BigInt), rawData: bytes };
}

function attributeProto(name: string, value: AttributeValue): MessageInitShape<typeof AttributeProtoSchema> {
  if (typeof value === "number") return { name, type: AttributeType.INT, i: BigInt(value) };
  if (typeof value === "string") return { name, type: AttributeType.STRING, s: Buffer.from(value) };
  if (Array.isArray(value)) return { name, type: AttributeType.INTS, ints: value.map(BigInt) };
  if ("float" in value) return { name, type: AttributeType.FLOAT, f: value.float };
  if ("floats" in value) return { name, type: AttributeType.FLOATS, floats: value.floats };
  return { name, type: AttributeType.TENSOR, t: tensorProto(value) };
}

function valueInfo(name: string, dtype: DType, shape?: readonly (number | string)[]) {
  const dim = shape?.map((size) => ({
    value:
      typeof size === "string"
        ? { case: "dimParam" as const, value: size }
        : { case: "dimValue" as const, value: BigInt(size) },
  }));
  return {
    name,
    type: { value: { case: "tensorType" as const, value: { elemType: DATA_TYPES[dtype], shape: dim && { dim } } } },
  };
}

/** Writes small ONNX models. Values are known by name, and a Tensor in their place becomes an initializer. */
export class ModelBuilder {
  readonly nodes: MessageInitShape<typeof NodeProtoSchema>[] = [];
  readonly initializers: TensorInit[] = [];
  readonly #inputs: ReturnType<typeof valueInfo>[] = [];
  readonly #outputs: ReturnType<typeof valueInfo>[] = [];
  readonly #opset: number;

  constructor(opset = 20) {
    this.#opset = opset;
  }

  /** A string names an open axis. */
  input(name: string, shape: readonly (number | string)[] | undefined, dtype: DType = "float32"): string {
    this.#inputs.push(valueInfo(name, dtype, shape));
    return name;
  }

  /** The node and its output are both called `name`, by default the operator in lower case and a count: "conv1". */
  node(
    opType: string,
    inputs: readonly (string | Tensor)[],
    attributes: Record<string, AttributeValue> = {},
    name?: string,
  ): string {
    return this.nodeWithOutputs(1, opType, inputs, attributes, name)[0];
  }

  nodeWithOutputs(
    count: number,
    opType: string,
    inputs: readonly (string | Tensor)[],
    attributes: Record<string, AttributeValue> = {},
    name = `${opType.toLowerCase()}${this.nodes.filter((node) => node.opType === opType).length + 1}`,
  ): string[] {
    const output = Array.from({ length: count }, (_, index) => (index === 0 ? name : `${name}:${index}`));
    const input = inputs.map((value) => (typeof value === "string" ? value : this.#initializer(value)));
    const attribute = Object.entries(attributes).map(([key, value]) => attributeProto(key, value));
    this.nodes.push({ name, opType, input, output, attribute });
    return output;
  }

  output(name: string, dtype: DType = "float32", shape?: readonly (number | string)[]): this {
    this.#outputs.push(valueInfo(name, dtype, shape));
    return this;
  }

  bytes(): Uint8Array {
    const graph = {
      name: "test",
      node: this.nodes,
      initializer: this.initializers,
      input: this.#inputs,
      output: this.#outputs,
    };
    const opsetImport = [{ domain: "", version: BigInt(this.#opset) }];
    return toBinary(ModelProtoSchema, create(ModelProtoSchema, { irVersion: 9n, opsetImport, graph }));
  }

  #initializer(value: Tensor): string {
    const name = `weight${this.initializers.length + 1}`;
    this.initializers.push(tensorProto(value, name));
    return name;
  }
}
