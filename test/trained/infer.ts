import { bytesOf, type Floats, floatsOf } from "../support/oracle.ts";

const JSON_LENGTH = "inference-header-content-length";

/** Calls a model of one input and one output over HTTP, with binary tensors both ways. */
export async function infer(url: string, model: string, inputName: string, input: Floats): Promise<Floats> {
  const bytes = bytesOf(input.values);
  const request = JSON.stringify({
    inputs: [{ name: inputName, datatype: "FP32", shape: input.shape, parameters: { binary_data_size: bytes.length } }],
    parameters: { binary_data_output: true },
  });
  const response = await fetch(`${url}/v2/models/${model}/infer`, {
    method: "POST",
    headers: { [JSON_LENGTH]: String(Buffer.byteLength(request)) },
    body: new Blob([request, bytes]),
  });
  const body = Buffer.from(await response.arrayBuffer());
  if (!response.ok) throw new Error(`HTTP ${response.status}: ${body}`);
  const jsonLength = Number(response.headers.get(JSON_LENGTH));
  const { outputs } = JSON.parse(body.toString("utf8", 0, jsonLength));
  return { shape: outputs[0].shape, values: floatsOf(body.subarray(jsonLength)) };
}

/** The position of the largest value in each run along the last axis. */
export function argmax({ shape, values }: Floats): number[] {
  const length = shape[shape.length - 1];
  return Array.from({ length: values.length / length }, (_, i) => {
    const row = values.subarray(i * length, (i + 1) * length);
    return row.indexOf(Math.max(...row));
  });
}
