// Gives every storage that a step writes a place in one arena. Storages that are never alive together share their bytes.
import { unsupported } from "../common/errors.ts";
import { ELEMENT_BYTES } from "../common/tensor.ts";
import { MAX_ARENA_BYTES } from "./limits.ts";
import { inputsOf, operandsOf, type Step, type Storage, type Value } from "./value.ts";
import { isWhole, sameLayout, sameView } from "./views.ts";

const ALIGNMENT = 64;

interface Block {
  readonly bytes: number;
  /** The first and last step during which it is alive. */
  readonly first: number;
  last: number;
  offset: number;
}

export interface ArenaLayout {
  readonly bytes: number;
  offsetOf(storage: Storage): number;
}

export function layOutArena(steps: readonly Step[], outputs: readonly Value[]): ArenaLayout {
  const lastUse = new Map<Storage, number>();
  for (const [time, step] of steps.entries()) for (const { storage } of operandsOf(step)) lastUse.set(storage, time);
  for (const { storage } of outputs) lastUse.set(storage, steps.length);

  const blocks = new Map<Storage, Block>();
  const bringToLife = (storage: Storage, time: number, reused?: Block) => {
    if (blocks.has(storage)) return;
    const bytes = Math.ceil((storage.count * ELEMENT_BYTES[storage.dtype]) / ALIGNMENT) * ALIGNMENT;
    const block = reused ?? { bytes, first: time, last: time, offset: 0 };
    block.last = lastUse.get(storage) ?? time;
    blocks.set(storage, block);
  };
  for (const [time, step] of steps.entries()) {
    const donor = overwritableInputs(step).find(({ storage }) => lastUse.get(storage) === time && blocks.has(storage));
    for (const { storage } of Object.values(step.outputs))
      bringToLife(storage, time, donor && blocks.get(donor.storage));
  }

  const bytes = placeBlocks([...new Set(blocks.values())]);
  if (bytes > MAX_ARENA_BYTES) {
    throw unsupported(`these input shapes need ${bytes} bytes for activations, and the limit is ${MAX_ARENA_BYTES}`);
  }
  // Only an empty storage has no block.
  return { bytes, offsetOf: (storage) => blocks.get(storage)?.offset ?? 0 };
}

// Inputs that the kernel reads element by element just before it writes the same place. Writing over one that is then
// dead keeps the result in the cache lines that are already there.
function overwritableInputs(step: Step): Value[] {
  const { y } = step.outputs;
  const readInStep = step.kernel === "arithmetic" ? inputsOf(step) : [step.inputs.residual];
  return readInStep.filter((input): input is Value => {
    if (!input || !isWhole(input) || !isWhole(y) || !sameLayout(input, y)) return false;
    const sharers = inputsOf(step).filter((other) => other.storage === input.storage);
    return step.kernel === "arithmetic" ? sharers.every((other) => sameView(other, input)) : sharers.length === 1;
  });
}

// Largest first, each into the lowest gap among the blocks that are alive with it.
function placeBlocks(blocks: Block[]): number {
  const placed: Block[] = [];
  let end = 0;
  for (const block of blocks.sort((a, b) => b.bytes - a.bytes)) {
    const rivals = placed.filter((other) => other.first <= block.last && block.first <= other.last);
    for (const rival of rivals.sort((a, b) => a.offset - b.offset)) {
      if (block.offset + block.bytes <= rival.offset) break;
      block.offset = Math.max(block.offset, rival.offset + rival.bytes);
    }
    placed.push(block);
    end = Math.max(end, block.offset + block.bytes);
  }
  return end;
}
