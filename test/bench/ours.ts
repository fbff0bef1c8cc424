import { createHash } from "node:crypto";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { sum } from "simple-statistics";
import { Engine } from "../../server/src/engine/engine.ts";
import { loadNetwork } from "../../server/src/network/load.ts";
import type { Network } from "../../server/src/network/types.ts";
import type { NetworkConfig } from "../../server/src/select/config.ts";
import { openStore } from "../../server/src/store/open.ts";
import { bytesOf, floatsOf } from "../support/oracle.ts";
import { repeat, type Side, secondsOf } from "./race.ts";
import type { Settings } from "./settings.ts";
import { checkOutput, type Workload } from "./workload.ts";

const PEAK_TRIES = 5;

export interface LoadedNetwork extends AsyncDisposable {
  readonly network: Network;
  /** Counted as a direct computation would need them. */
  readonly flops: number;
  /** Times the whole of `predict`. */
  readonly side: Side;
  /** Reads the executor's own timers, without the changes of layout at the model's edges. */
  readonly layersSide: Side;
}

export function configFor(workload: Workload, conv2d: string): NetworkConfig {
  return { sample_input_shape: [...workload.input.shape], algorithms: { conv2d }, on_unsupported: "fallback" };
}

/** Our engine in this process. It starts with an empty store, so `auto` measures afresh in every benchmark. */
export async function openEngine({ threads, instructionSet }: Settings) {
  const store = await mkdtemp(join(tmpdir(), "swapserve-bench-"));
  const tunings = await openStore(store);
  const engine = new Engine({ threads, instructionSet });
  // Whatever else the machine does can only lower it.
  const peak = Math.max(...(await repeat(PEAK_TRIES, () => engine.measurePeak())));

  async function load(workload: Workload, conv2d: string): Promise<LoadedNetwork> {
    const { path, input } = workload;
    const sha256 = createHash("sha256")
      .update(await readFile(path))
      .digest("hex");
    const files = { model: { path, sha256 }, external: new Map() };
    const network = await loadNetwork(files, configFor(workload, conv2d), { engine, tunings });
    const tensor = { dtype: "float32" as const, shape: input.shape, bytes: bytesOf(input.values) };
    const inputs = new Map([[network.inputs[0].name, tensor]]);
    const predict = () => network.predict(inputs);
    const layerSeconds = async () =>
      sum((await predict()).usage.map(({ op, seconds }) => (op === "layout" ? 0 : seconds)));

    const { outputs, usage } = await predict();
    const [output] = outputs.values();
    checkOutput(`swapserve with ${conv2d}`, workload, floatsOf(output.bytes));
    const { pid } = process;
    return {
      network,
      flops: sum(usage.map(({ flops }) => flops)),
      side: { pid, time: (runs) => repeat(runs, () => secondsOf(predict)) },
      layersSide: { pid, time: (runs) => repeat(runs, layerSeconds) },
      [Symbol.asyncDispose]: () => network.close(),
    };
  }

  async function close() {
    await engine.close();
    await rm(store, { recursive: true });
  }

  return { store, peak, load, [Symbol.asyncDispose]: close };
}
