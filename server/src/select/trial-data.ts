import { byteCount, type DType, type Shape } from "../common/tensor.ts";

// A prime, so that the pattern lines up with no row or channel.
const PERIOD = 8191;

function noise(): number[] {
  let state = 1;
  return Array.from({ length: PERIOD }, () => {
    state = (state * 48271) % 2147483647;
    return state / 2 ** 30 - 1;
  });
}

/** Repeatable noise in (-1, 1) for float32 and float64. Other types get zeros, which are safe as indices. */
export function trialData(tensor: { dtype: DType; shape: Shape }): Uint8Array {
  const bytes = Buffer.alloc(byteCount(tensor));
  if (tensor.dtype === "float32") return bytes.fill(new Uint8Array(Float32Array.from(noise()).buffer));
  return tensor.dtype === "float64" ? bytes.fill(new Uint8Array(Float64Array.from(noise()).buffer)) : bytes;
}
