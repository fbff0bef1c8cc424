import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** Runs the real curl, as a user would, and parses its reply. An error status rejects, quoting the reply. */
export async function curl(...args: string[]) {
  const flags = ["--silent", "--show-error", "--fail-with-body"];
  try {
    const { stdout } = await promisify(execFile)("curl", [...flags, ...args], { maxBuffer: 2 ** 28 });
    return stdout === "" ? undefined : JSON.parse(stdout);
  } catch (cause) {
    const { message, stdout } = cause as Error & { stdout?: string };
    throw new Error(`${message}${stdout ?? ""}`);
  }
}

/** Uploads an ONNX file, and gives the description of the version that it became. */
export function register(url: string, name: string, path: string, config: object = {}) {
  const form = ["--form", `model=@${path}`, "--form-string", `config=${JSON.stringify(config)}`];
  return curl("-X", "PUT", ...form, `${url}/api/v1/models/${name}`);
}
