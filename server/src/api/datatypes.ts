import { invalid } from "../common/errors.ts";
import type { DType } from "../common/tensor.ts";
import { quote } from "../common/wording.ts";

/** The Open Inference Protocol's names. */
export const DATATYPES = {
  float32: "FP32",
  float64: "FP64",
  float16: "FP16",
  int32: "INT32",
  int64: "INT64",
  uint8: "UINT8",
  bool: "BOOL",
} as const satisfies Record<DType, string>;

const DTYPES = new Map(Object.entries(DATATYPES).map(([dtype, datatype]) => [datatype as string, dtype as DType]));

export function toDType(datatype: string): DType {
  const dtype = DTYPES.get(datatype);
  if (dtype) return dtype;
  throw invalid(`the datatype ${quote(datatype)} is none of ${[...DTYPES.keys()].join(", ")}`);
}
