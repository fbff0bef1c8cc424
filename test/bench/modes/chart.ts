import { writeFile } from "node:fs/promises";
import { parse, View } from "vega";
import { compile, type TopLevelSpec } from "vega-lite";
import type { LayerComparison } from "../../../server/src/network/types.ts";
import { openEngine } from "../ours.ts";
import { conditions } from "../report.ts";
import { ALGORITHMS, type Settings } from "../settings.ts";
import { loadWorkload } from "../workload.ts";

function barsOf({ inputShape, candidates }: LayerComparison, index: number) {
  const [, channels, ...extent] = inputShape;
  const layer = `${index + 1}\n${channels} ch\n${extent.join("×")}`;
  return candidates.flatMap(({ algorithm, seconds }) => (seconds ? { layer, algorithm, ms: seconds * 1000 } : []));
}

function barChart(title: string, subtitle: string, convolutions: readonly LayerComparison[]): TopLevelSpec {
  return {
    title: { text: title, subtitle, anchor: "start" },
    width: 58 * convolutions.length,
    height: 300,
    data: { values: convolutions.flatMap(barsOf) },
    mark: { type: "bar", aria: false },
    encoding: {
      x: {
        field: "layer",
        sort: null,
        title: "Convolution, and the shape of its input",
        axis: { labelAngle: 0, labelExpr: "split(datum.label, '\\n')" },
      },
      xOffset: { field: "algorithm", sort: ALGORITHMS },
      y: { field: "ms", type: "quantitative", title: "Milliseconds" },
      color: { field: "algorithm", type: "nominal", sort: ALGORITHMS, legend: { title: null, labelLimit: 0 } },
    },
  };
}

/** An SVG of the time that each algorithm takes on each convolution of a network. */
export async function drawChart(options: Settings & { model: string; output: string }): Promise<void> {
  await using engine = await openEngine(options);
  await using ours = await engine.load(await loadWorkload(options.model, options.batch), "guess");
  const convolutions = (await ours.network.compare()).layers.filter(({ op }) => op === "conv2d");
  const chart = barChart(`Time per layer for each algorithm: ${options.model}`, conditions(options), convolutions);
  const view = new View(parse(compile(chart).spec), { renderer: "none" });
  await writeFile(options.output, `${await view.toSVG()}\n`);
  console.log(`Wrote ${options.output}`);
}
