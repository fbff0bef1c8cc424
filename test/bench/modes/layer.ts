import { type LoadedNetwork, openEngine } from "../ours.ts";
import { race, type Side, type Timing } from "../race.ts";
import { conditions, gigaflops, milliseconds, percent, TIMING_KEY, table } from "../report.ts";
import { Rival } from "../rival.ts";
import { ALGORITHMS, type Settings } from "../settings.ts";
import { loadWorkload } from "../workload.ts";

/** All that ai3 has on a CPU. */
const AI3_ALGORITHMS = ["direct", "smm"];

/** Each algorithm on one layer: 64 filters of 3×3 over 64×56×56. */
export async function benchLayer(settings: Settings): Promise<void> {
  const workload = await loadWorkload("conv3x3", settings.batch);
  await using engine = await openEngine(settings);
  const networks: LoadedNetwork[] = [];
  const rivals: Rival[] = [];
  const sides: Record<string, Side> = {};
  try {
    for (const algorithm of ALGORITHMS) {
      const ours = await engine.load(workload, algorithm);
      networks.push(ours);
      const [layer] = ours.network.layers;
      if (layer.algorithm !== algorithm) throw new Error(`${algorithm} fell back to ${layer.algorithm}`);
      sides[algorithm] = ours.layersSide;
      sides[`${algorithm} call`] = ours.side;
    }
    for (const algorithm of AI3_ALGORITHMS) {
      const rival = new Rival("ai3", settings);
      rivals.push(rival);
      try {
        sides[`${algorithm} ai3`] = await rival.load(workload, { algorithm });
      } catch (error) {
        console.log(`ai3's ${algorithm} is left out: ${(error as Error).message}.`);
      }
    }

    const timings = await race(sides, settings.rounds);
    const speed = ({ seconds }: Timing) => networks[0].flops / seconds;
    console.log(`${conditions(settings)}. Measured peak: ${gigaflops(engine.peak)}.`);
    const row = table("Algorithm", "Layer", "Speed", "Of peak", "Whole call", "ai3's call");
    for (const algorithm of ALGORITHMS) {
      const layer = timings[algorithm];
      const calls = [timings[`${algorithm} call`], timings[`${algorithm} ai3`]].map(milliseconds);
      row(algorithm, milliseconds(layer), gigaflops(speed(layer)), percent(speed(layer) / engine.peak), ...calls);
    }
    console.log(`\n${TIMING_KEY}\nSpeeds count the operations of direct convolution.`);
    console.log("The whole call adds the changes from channels-first and back, and handing the result over.");
  } finally {
    for (const rival of rivals) rival[Symbol.dispose]();
    for (const network of networks) await network[Symbol.asyncDispose]();
  }
}
