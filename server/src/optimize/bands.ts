// A large image that one convolution or pool writes and only the next one reads need never exist as a whole. The two
// can take turns on bands of it that stay in the cache. A window that overlaps the next band makes the step before it
// compute a few lines twice.
import { indices, sum } from "../common/lists.ts";
import { allocateTensor } from "../plan/builder.ts";
import type { Plan } from "../plan/encode.ts";
import { countReaders, type Step, storedBytes, type Value } from "../plan/value.ts";
import { isWhole, sameView, slice } from "../plan/views.ts";

// Shares of the cache, for the largest image of a chain and for the weights that every band reads again.
const BAND_SHARE = 1 / 3;
const WEIGHT_SHARE = 1 / 4;
const MOST_REPEATED = 1 / 8;

const WINDOWED = new Set(["conv", "max_pool", "average_pool"]);
/** The middle of a window's three axes. */
const HEIGHT = 1;

/** Lines [top, bottom) of some images. */
interface Band {
  readonly image: number;
  readonly images: number;
  readonly top: number;
  readonly bottom: number;
}

function listOf(step: Step, name: string): readonly number[] {
  return step.attributes[name] as readonly number[];
}

function geometryOf(step: Step) {
  const [input, output, kernel, stride, dilation, before, after] = [
    "input_size",
    "output_size",
    "kernel",
    "stride",
    "dilation",
    "pad_before",
    "pad_after",
  ].map((name) => listOf(step, name)[HEIGHT]);
  const span = (kernel - 1) * dilation + 1;
  return {
    batch: step.attributes.batch as number,
    input,
    output,
    stride,
    span,
    before,
    after,
    overlap: Math.max(0, span - stride),
  };
}

function canBeCut(step: Step): boolean {
  // Winograd picks its tile by the size of the image, and works on cache-sized blocks already.
  if (!WINDOWED.has(step.kernel) || step.algorithm === "winograd") return false;
  const { span, before, after } = geometryOf(step);
  return listOf(step, "input_size")[0] === 1 && listOf(step, "output_size")[0] === 1 && Math.max(before, after) < span;
}

/** The pieces of a step keep its `order`. */
export function cutIntoBands(plan: Plan, cacheBytes: number): Step[] {
  const readers = countReaders(plan.steps, plan.outputs);
  const bandBytes = cacheBytes * BAND_SHARE;

  const continues = (chain: readonly Step[], step: Step): boolean => {
    const last = chain[chain.length - 1];
    const { y } = last.outputs;
    if (!canBeCut(last) || !canBeCut(step) || !sameView(y, step.inputs.x as Value)) return false;
    if (!isWhole(y) || readers.get(y.storage) !== 1 || storedBytes(y) < 1.5 * bandBytes) return false;
    if (String(listOf(last, "output_size")) !== String(listOf(step, "input_size"))) return false;
    const longer = [...chain, step];
    const weightBytes = sum(longer.flatMap(({ inputs }) => (inputs.weights ? storedBytes(inputs.weights) : [])));
    return weightBytes <= cacheBytes * WEIGHT_SHARE && repeatedShare(longer, bandBytes) <= MOST_REPEATED;
  };

  const chains: Step[][] = [];
  for (const step of plan.steps) {
    const chain = chains.at(-1);
    if (chain && continues(chain, step)) chain.push(step);
    else chains.push([step]);
  }
  return chains.flatMap((chain) =>
    chain.length > 1 ? bandsOf(chain, bandBytes).flatMap((band) => stepsFor(chain, band)) : chain,
  );
}

/** The size of the chain's largest inner image for one of the batch, in bands. */
function bandsPerImage(chain: readonly Step[], bandBytes: number): number {
  const largest = Math.max(...chain.slice(0, -1).map(({ outputs: { y } }) => storedBytes(y)));
  return largest / geometryOf(chain[0]).batch / bandBytes;
}

/** How much of the first step's work is done twice, which is the most of any. */
function repeatedShare(chain: readonly Step[], bandBytes: number): number {
  const lines = chain
    .slice(1)
    .map(geometryOf)
    .reduceRight((later, { stride, overlap }) => later * stride + overlap, 0);
  return (lines * (Math.ceil(bandsPerImage(chain, bandBytes)) - 1)) / geometryOf(chain[0]).output;
}

/** Of the last step's output. */
function bandsOf(chain: readonly Step[], bandBytes: number): Band[] {
  const { batch, output } = geometryOf(chain[chain.length - 1]);
  const perImage = bandsPerImage(chain, bandBytes);
  const parts = (total: number, count: number) =>
    indices(count).map((part) => [part, part + 1].map((edge) => Math.floor((total * edge) / count)));
  const groups = parts(batch, Math.min(batch, Math.ceil(batch * perImage)));
  const lines = parts(output, Math.min(output, Math.ceil(perImage)));
  return groups.flatMap(([image, end]) => lines.map(([top, bottom]) => ({ image, images: end - image, top, bottom })));
}

function rowsOf(pixels: Value, size: readonly number[], { image, images, top, bottom }: Band): Value {
  const [, height, width] = size;
  return slice(pixels, 0, (image * height + top) * width, images * (bottom - top) * width);
}

/** From the last step back, as each one's band decides what the step before must give. */
function stepsFor(chain: readonly Step[], last: Band): Step[] {
  let band = last;
  let y = rowsOf(chain[chain.length - 1].outputs.y, listOf(chain[chain.length - 1], "output_size"), band);
  return chain
    .toReversed()
    .map((step) => {
      const { input, output, stride, span, before } = geometryOf(step);
      const start = band.top * stride - before;
      const bottom = band.bottom === output ? input : Math.min(input, (band.bottom - 1) * stride - before + span);
      const source = { ...band, top: Math.max(start, 0), bottom };
      const window = rowsOf(step.inputs.x as Value, listOf(step, "input_size"), source);
      const x = step === chain[0] ? window : allocateTensor(window.storage.dtype, window.shape);
      const { residual } = step.inputs;
      const cut: Step = {
        ...step,
        inputs: { ...step.inputs, x, residual: residual && rowsOf(residual, listOf(step, "output_size"), band) },
        outputs: { y },
        attributes: {
          ...step.attributes,
          batch: band.images,
          input_size: listOf(step, "input_size").with(HEIGHT, source.bottom - source.top),
          output_size: listOf(step, "output_size").with(HEIGHT, band.bottom - band.top),
          pad_before: listOf(step, "pad_before").with(HEIGHT, source.top - start),
        },
      };
      [band, y] = [source, x];
      return cut;
    })
    .reverse();
}
