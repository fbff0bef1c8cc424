// Decides whether a model's opset and operators can be run, before any node is read.
import type { ModelProto, NodeProto } from "onnx-buf";
import { invalid, unsupported } from "../common/errors.ts";
import { groupBy } from "../common/lists.ts";
import { counted, quote } from "../common/wording.ts";
import { NEWEST_OPSET, OLDEST_OPSET, OPERATORS } from "../ops/table.ts";

const MAX_LISTED = 100;

const REASONS: readonly (readonly [RegExp, string])[] = [
  [/^(If|Loop|Scan|SequenceMap)$/, "control flow"],
  [/^(NonZero|NonMaxSuppression|Unique|Compress)$/, "its output size depends on the data"],
  [/^QLinear|[qQ]uantizeLinear$|Integer$/, "quantized"],
];

function isStandard(domain: string): boolean {
  return domain === "" || domain === "ai.onnx";
}

export function nodeName(node: NodeProto): string {
  return node.name || node.output[0] || node.opType;
}

export function checkOperators(nodes: readonly NodeProto[]): void {
  const missing = nodes.filter((node) => !isStandard(node.domain) || !OPERATORS.has(node.opType));
  if (missing.length === 0) return;
  const kinds = [
    ...groupBy(missing, (node) => (isStandard(node.domain) ? node.opType : `${node.domain}.${node.opType}`)),
  ];
  const listed = kinds.slice(0, MAX_LISTED).map(([kind, [first, ...others]]) => {
    const reason = isStandard(first.domain) ? REASONS.find(([pattern]) => pattern.test(kind))?.[1] : "custom domain";
    const where = `node ${quote(nodeName(first))}${others.length > 0 ? ` and ${others.length} more` : ""}`;
    return `${/^[\w.]{1,100}$/.test(kind) ? kind : quote(kind)} (${reason ? `${reason}; ` : ""}${where})`;
  });
  throw unsupported(`the model uses ${counted(kinds.length, "unsupported operator")}: ${listed.join(", ")}`);
}

export function opsetOf(model: ModelProto): number {
  const entry = model.opsetImport.find(({ domain }) => isStandard(domain));
  if (!entry) throw invalid("the model does not name the standard ONNX opset; its file may be cut short");
  const opset = Number(entry.version);
  if (opset >= OLDEST_OPSET && opset <= NEWEST_OPSET) return opset;
  throw unsupported(
    `the model has opset ${opset}, and opsets ${OLDEST_OPSET} to ${NEWEST_OPSET} are supported; ` +
      "export it again, or convert it with onnx.version_converter",
  );
}
