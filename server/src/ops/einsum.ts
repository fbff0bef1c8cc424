import { invalid } from "../common/errors.ts";
import { groupBy, indices, sum } from "../common/lists.ts";
import { elementCount, formatShape } from "../common/tensor.ts";
import { quote } from "../common/wording.ts";
import type { Value } from "../plan/value.ts";
import { broadcast, broadcastShape, insertAxis, permute, removeAxes } from "../plan/views.ts";
import { checkNumbers, required } from "./checks.ts";
import type { LayerBuilder, Operator } from "./operator.ts";
import { reduce } from "./steps/along-axis.ts";
import { matrixProduct } from "./steps/products.ts";

const TERM = /^[a-zA-Z]*(\.\.\.)?[a-zA-Z]*$/;

/** A tensor with a label for each axis. The axes under an ellipsis are ".0", ".1" and so on, counted from its end. */
interface Term {
  readonly value: Value;
  readonly labels: readonly string[];
}

function labelsOf(term: string, hiddenAxes: number): string[] {
  const [before, after] = term.split("...");
  const hidden = after === undefined ? [] : indices(Math.max(hiddenAxes, 0)).map((axis) => `.${hiddenAxes - 1 - axis}`);
  return [...before, ...hidden, ...(after ?? "")];
}

/** A label that occurs twice takes the diagonal. */
function readTerm(text: string, value: Value): Term {
  const labels = labelsOf(text, value.shape.length - text.replace("...", "").length);
  const groups = [...groupBy(indices(labels.length), (axis) => labels[axis]).values()];
  const isSquare = groups.every((axes) => axes.every((axis) => value.shape[axis] === value.shape[axes[0]]));
  if (labels.length !== value.shape.length || !isSquare)
    throw invalid(`${quote(text)} does not fit shape ${formatShape(value.shape)}`);
  const shape = groups.map(([axis]) => value.shape[axis]);
  const strides = groups.map((axes) => sum(axes.map((axis) => value.strides[axis])));
  return { value: { ...value, shape, strides }, labels: [...new Set(labels)] };
}

function arrange({ value, labels }: Term, order: readonly string[]): Value {
  return permute(
    value,
    order.map((label) => labels.indexOf(label)),
  );
}

function sumOut(builder: LayerBuilder, { value, labels }: Term, kept: readonly string[]): Term {
  const axes = indices(labels.length).filter((axis) => !kept.includes(labels[axis]));
  if (axes.length === 0) return { value, labels };
  return {
    value: removeAxes(reduce(builder, "add", value, axes), axes),
    labels: labels.filter((label) => kept.includes(label)),
  };
}

/** One stacked matrix product, which sums over the shared labels that are not `kept`. */
function contract(builder: LayerBuilder, left: Term, right: Term, kept: readonly string[]): Term {
  const a = sumOut(builder, left, [...kept, ...right.labels]);
  const b = sumOut(builder, right, [...kept, ...left.labels]);
  const shared = a.labels.filter((label) => b.labels.includes(label));
  const [stack, depth] = [true, false].map((isKept) => shared.filter((label) => kept.includes(label) === isKept));
  const [rows, columns] = [a, b].map(({ labels }) => labels.filter((label) => !shared.includes(label)));
  const sizes = (labels: string[], ...terms: Term[]) =>
    broadcastShape(...terms.map((term) => arrange(term, labels).shape));
  const [stackShape, depthShape] = [sizes(stack, a, b), sizes(depth, a, b)];

  const matrices = (term: Term, first: string[], second: string[]) => {
    const [down, across] = [first, second].map((labels) => (labels === depth ? depthShape : sizes(labels, term)));
    const full = broadcast(arrange(term, [...stack, ...first, ...second]), [...stackShape, ...down, ...across]);
    // The extra axis keeps a constant factor from being taken for the weights of a linear layer.
    return insertAxis(builder.reshape(full, [...stackShape, elementCount(down), elementCount(across)]), 0);
  };
  const product = matrixProduct(builder, matrices(a, rows, depth), matrices(b, depth, columns));
  const value = builder.reshape(product, [...stackShape, ...sizes(rows, a), ...sizes(columns, b)]);
  return { value, labels: [...stack, ...rows, ...columns] };
}

export const einsum: Operator = {
  type: "Einsum",
  since: 12,
  heavy: true,
  layerOps: { einsum: ["direct", "gemm"] },
  read(node) {
    const equation = required(node.text("equation"), "equation");
    const [sources, target, ...extra] = equation.replaceAll(" ", "").split("->");
    const texts = sources.split(",");
    if (extra.length > 0 || ![...texts, target ?? ""].every((text) => text.length < 64 && TERM.test(text))) {
      throw invalid(`the equation ${quote(equation)} is malformed`);
    }
    // Without a target, the result has the labels that occur once, in alphabetical order.
    const once = [...groupBy(sources.replace(/[.,]/g, ""), String)].filter(([, uses]) => uses.length === 1);
    const resultText =
      target ??
      `...${once
        .map(([label]) => label)
        .sort()
        .join("")}`;
    return {
      inputs: [texts.length, texts.length],
      lower(builder, [first, ...others]) {
        checkNumbers(first, ...others);
        builder.notes = { only: { algorithm: "direct", reason: "needs a product of floats" } };
        const terms = [first, ...others].map((value, position) => readTerm(texts[position], value));
        const known = new Set(terms.flatMap((term) => term.labels));
        const result = labelsOf(resultText, [...known].filter((label) => label.startsWith(".")).length);
        if (new Set(result).size < result.length || !result.every((label) => known.has(label))) {
          throw invalid(`the result of ${quote(equation)} repeats a label, or has one that no input has`);
        }
        const total = terms.reduce((left, right, position) => {
          const stillNeeded = terms.slice(position + 1).flatMap((term) => term.labels);
          return contract(builder, left, right, [...result, ...stillNeeded]);
        });
        return arrange(sumOut(builder, total, result), result);
      },
    };
  },
};
