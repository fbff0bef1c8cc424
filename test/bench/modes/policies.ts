import { type LoadedNetwork, openEngine } from "../ours.ts";
import { pairedRatio, race } from "../race.ts";
import { conditions, milliseconds, ratio, TIMING_KEY, table } from "../report.ts";
import { ALGORITHMS, type Settings } from "../settings.ts";
import { loadWorkload } from "../workload.ts";

const SELECTORS = ["auto", "guess", ...ALGORITHMS];
// The differences are small, so the turns are short and many.
const TURN_SECONDS = 0.03;

/** The two policies against one algorithm on every convolution. */
export async function benchPolicies(options: Settings & { models: readonly string[] }): Promise<void> {
  await using engine = await openEngine(options);
  console.log(`${conditions(options)}.`);
  const row = table("Model", ...SELECTORS, "auto / best", "guess / auto");
  for (const model of options.models) {
    const workload = await loadWorkload(model, options.batch);
    const networks: LoadedNetwork[] = [];
    for (const selector of SELECTORS) networks.push(await engine.load(workload, selector));
    const timings = await race(
      Object.fromEntries(SELECTORS.map((name, i) => [name, networks[i].side])),
      options.rounds,
      TURN_SECONDS,
    );
    for (const network of networks) await network[Symbol.asyncDispose]();

    row(
      model,
      ...SELECTORS.map((selector) => milliseconds(timings[selector])),
      ratio(Math.max(...ALGORITHMS.map((algorithm) => pairedRatio(timings.auto, timings[algorithm])))),
      ratio(pairedRatio(timings.guess, timings.auto)),
    );
  }
  console.log(`\n${TIMING_KEY}\nA layer that an algorithm cannot run falls back to guess.`);
  console.log('"best" is the fastest single algorithm. Ratios are medians of the rounds\' ratios.');
}
