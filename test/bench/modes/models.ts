import { openEngine } from "../ours.ts";
import { race, type Side } from "../race.ts";
import { conditions, gigaflops, milliseconds, percent, ratio, TIMING_KEY, table } from "../report.ts";
import { canRunOn, Rival } from "../rival.ts";
import { openServer } from "../served.ts";
import type { Settings } from "../settings.ts";
import { loadWorkload, type Workload } from "../workload.ts";

/** The speed-up is over the fastest of these. Other rivals are timed for the record. */
const CONTENDERS = ["onnxruntime", "openvino"];

interface Options extends Settings {
  readonly models: readonly string[];
  readonly rivals: readonly string[];
  readonly conv2d: string;
}

async function loadRivals(rivals: readonly Rival[], workload: Workload, notes: string[]) {
  const sides: Record<string, Side> = {};
  for (const rival of rivals) {
    try {
      sides[rival.name] = await rival.load(workload);
    } catch (error) {
      // Going on without a contender would flatter the speed-up.
      if (CONTENDERS.includes(rival.name)) throw error;
      notes.push(`${rival.name} is left out of ${workload.name}: ${(error as Error).message}.`);
    }
  }
  return sides;
}

/** Whole networks, beside other engines. */
export async function benchModels(options: Options): Promise<void> {
  const { instructionSet, conv2d } = options;
  const names = options.rivals.filter((name) => canRunOn(name, instructionSet));
  const notes = options.rivals
    .filter((name) => !names.includes(name))
    .map((name) => `${name} cannot be held to ${instructionSet}.`);
  const rivals = names.map((name) => new Rival(name, options));
  await using engine = await openEngine(options);
  await using server = await openServer(options, engine.store);

  console.log(`${conditions(options)}, conv2d: ${conv2d}. Measured peak: ${gigaflops(engine.peak)}.`);
  const row = table("Model", "swapserve", "over gRPC", ...names, "Speed-up", "Of peak");
  try {
    for (const model of options.models) {
      const workload = await loadWorkload(model, options.batch);
      await using ours = await engine.load(workload, conv2d);
      await using served = await server.load(workload, conv2d);
      const sides = { ours: ours.side, served: served.side, ...(await loadRivals(rivals, workload, notes)) };
      const timings = await race(sides, options.rounds);
      const toBeat = CONTENDERS.flatMap((name) => timings[name]?.seconds ?? []);
      row(
        model,
        ...["ours", "served", ...names].map((name) => milliseconds(timings[name])),
        toBeat.length > 0 ? ratio(Math.min(...toBeat) / timings.ours.seconds) : "-",
        percent(ours.flops / timings.ours.seconds / engine.peak),
      );
    }
  } finally {
    for (const rival of rivals) rival[Symbol.dispose]();
  }

  const contenders = names.filter((name) => CONTENDERS.includes(name));
  console.log(`\n${TIMING_KEY}`);
  if (contenders.length > 0) console.log(`The speed-up is the engine's, over the best of: ${contenders.join(", ")}.`);
  console.log("The share of peak counts the operations of direct convolution, so Winograd can pass 100%.");
  for (const { name, version } of rivals) if (version) notes.push(`${name} is version ${version}.`);
  for (const note of notes) console.log(note);
}
