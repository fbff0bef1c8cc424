import { invalid } from "../common/errors.ts";
import { DATATYPES, type DType } from "../common/tensor.ts";
import { quote } from "../common/wording.ts";

const DTYPES = new Map(Object.entries(DATATYPES).map(([dtype, datatype]) => [datatype as string, dtype as DType]));

export function toDType(datatype: string): DType {
  const dtype = DTYPES.get(datatype);
  if (dtype) return dtype;
  throw invalid(`the datatype ${quote(datatype)} is none of ${[...DTYPES.keys()].join(", ")}`);
}
