import { uniformNumber } from "../plan/fold.ts";
import type { Step, Value } from "../plan/value.ts";

/** An arithmetic step before its activation, seen as x * scale + shift with constants in some form `T`. */
export interface Affine<T> {
  readonly x: Value;
  readonly scale: T;
  readonly shift: T;
}

/** `read` gives a constant operand as one number or a number for each channel, or declines it. */
export function affineOf(step: Step, read: (operand: Value) => number[] | undefined): Affine<number[]> | undefined {
  if (step.kernel !== "arithmetic") return undefined;
  const operands = [step.inputs.x, step.inputs.b, step.inputs.c].filter((operand) => operand !== undefined);
  const variables = operands.filter((operand) => operand.storage.dynamic);
  if (variables.length !== 1) return undefined;
  const [x] = variables;
  const position = operands.indexOf(x);
  const constants = operands.toSpliced(position, 1).map(read);
  if (!constants.every((numbers) => numbers !== undefined)) return undefined;

  const [first, second] = constants;
  const forms: Record<string, () => [number[], number[]] | undefined> = {
    identity: () => [[1], [0]],
    add: () => [[1], first],
    subtract: () => (position === 0 ? [[1], first.map((value) => -value)] : [[-1], first]),
    multiply: () => [first, [0]],
    divide: () => (position === 0 ? [first.map((value) => 1 / value), [0]] : undefined),
    multiply_add: () => (position < 2 ? [first, second] : undefined),
  };
  const form = forms[step.attributes.function as string]();
  // Rearranging sums with an infinity in them would make NaNs.
  return form?.flat().every(Number.isFinite) ? { x, scale: form[0], shift: form[1] } : undefined;
}

export function scalarAffineOf(step: Step): Affine<number> | undefined {
  const affine = affineOf(step, (operand) => {
    const number = uniformNumber(operand);
    return number === undefined ? undefined : [number];
  });
  return affine && { x: affine.x, scale: affine.scale[0], shift: affine.shift[0] };
}
