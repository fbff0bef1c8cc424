import { type LoadedNetwork, openEngine } from "../ours.ts";
import { race } from "../race.ts";
import { conditions, milliseconds, ratio, TIMING_KEY, table } from "../report.ts";
import { ALGORITHMS, type Settings } from "../settings.ts";
import { loadWorkload } from "../workload.ts";

const SELECTORS = ["auto", "guess", ...ALGORITHMS];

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
    );
    for (const network of networks) await network[Symbol.asyncDispose]();

    const best = Math.min(...ALGORITHMS.map((algorithm) => timings[algorithm].seconds));
    row(
      model,
      ...SELECTORS.map((selector) => milliseconds(timings[selector])),
      ratio(timings.auto.seconds / best),
      ratio(timings.guess.seconds / timings.auto.seconds),
    );
  }
  console.log(`\n${TIMING_KEY}\nA layer that an algorithm cannot run falls back to guess.`);
  console.log('"best" is the fastest single algorithm.');
}
