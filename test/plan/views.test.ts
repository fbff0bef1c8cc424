import fc from "fast-check";
import { expect, test } from "vitest";
import { indices } from "../../server/src/common/lists.ts";
import { elementCount } from "../../server/src/common/tensor.ts";
import { activation } from "../../server/src/plan/activation.ts";
import { allocate, allocateTensor, Builder } from "../../server/src/plan/builder.ts";
import { constant } from "../../server/src/plan/constant.ts";
import { numbersOf } from "../../server/src/plan/fold.ts";
import { layOutArena } from "../../server/src/plan/memory.ts";
import { stepsBehind } from "../../server/src/plan/value.ts";
import { permute, slice } from "../../server/src/plan/views.ts";

test("a reshape keeps the row-major order of any view", () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 4 }), { minLength: 5, maxLength: 5 });
  const order = fc.shuffledSubarray(indices(5), { minLength: 5 });
  const property = fc.property(
    sizes,
    order,
    order,
    fc.constantFrom(1, 2, -1),
    fc.nat(5),
    (shape, axes, factors, step, cut) => {
      const whole = permute(constant("int32", indices(elementCount(shape)), shape), axes);
      const view = slice(whole, 0, step < 0 ? whole.shape[0] - 1 : 0, Math.ceil(whole.shape[0] / Math.abs(step)), step);
      const shuffled = factors.map((axis) => view.shape[axis]);
      const target = [elementCount(shuffled.slice(0, cut)), ...shuffled.slice(cut)];
      expect(numbersOf(new Builder().reshape(view, target))).toEqual(numbersOf(view));
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([
  ["softmax", 2],
  ["arithmetic", 1],
])("a chain of %s steps needs %i buffers, however long", (kernel, buffers) => {
  const input = allocateTensor("float32", [4, 256]);
  const output = indices(50).reduce((x) => {
    const y = allocate(x.dtype, x.shape);
    new Builder().emit(kernel, { x }, { y }, activation("tanh"));
    return y;
  }, input);
  expect(
    layOutArena(
      stepsBehind([output.storage], () => true),
      [output],
    ).bytes,
  ).toBe(buffers * 4096);
});
