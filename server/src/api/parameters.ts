import { distance } from "fastest-levenshtein";
import { invalid, ServeError } from "../common/errors.ts";
import { quote } from "../common/wording.ts";

export type Parameters = Readonly<Record<string, unknown>>;

const ANALOG_PARAMETERS = ["t_inference", "analog_seed", "noise_seed"];
const NEAR_MISS_EDITS = 2;

/** Parameters that change what a reply means, so that passing over them would give a wrong answer. */
const FEATURES = new Map([
  ["classification", "classification"],
  ["shared_memory_region", "shared memory"],
  ["sequence_id", "sequence batching"],
  ["sequence_start", "sequence batching"],
  ["sequence_end", "sequence batching"],
]);

export function notImplemented(feature: string): ServeError {
  return new ServeError("unimplemented", `${feature} is not supported by this server`);
}

/** For a request or one of its tensors. Unknown parameters pass, since Triton's clients add their own. */
export function checkParameters(parameters: Parameters): void {
  for (const [name, value] of Object.entries(parameters)) {
    const feature = FEATURES.get(name);
    // Clients send zero, false or an empty string for a feature that they do not use.
    if (feature && value) throw notImplemented(`${feature} (the parameter ${quote(name)})`);
    const analog = ANALOG_PARAMETERS.find((known) => isNearMiss(name, known));
    if (analog === undefined) continue;
    const subject = name === analog ? quote(name) : `${quote(name)} looks like ${quote(analog)}, which`;
    throw invalid(`the parameter ${subject} applies only to analog models, and this one is digital`);
  }
}

function isNearMiss(name: string, known: string): boolean {
  const letters = (text: string) => text.toLowerCase().replace(/[^a-z0-9]/g, "");
  return name.length <= 2 * known.length && distance(letters(name), letters(known)) <= NEAR_MISS_EDITS;
}
