import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { FAMILIES, layerOpsOf, NEWEST_OPSET, OLDEST_OPSET } from "../../server/src/ops/table.ts";

const PAGE = "docs/operators.md";
const GENERATED = /(?<=<!-- generated from the operator table.*-->\n\n)[\s\S]*(?=\n\n<!-- end -->)/;

function operatorTable(): string {
  const rows = Object.entries(FAMILIES).flatMap(([family, operators]) =>
    operators.map((operator, index) => {
      const ops = Object.keys(layerOpsOf(operator)).map((op) => `\`${op}\``);
      const opsets = `${operator.since ?? OLDEST_OPSET} to ${NEWEST_OPSET}`;
      return [index === 0 ? family : "", operator.type, opsets, ops.join(", "), operator.limits ?? ""];
    }),
  );
  const header = ["Family", "Operator", "Opsets", "Layer `op`", "Limits"];
  const widths = header.map((_, column) => Math.max(...[header, ...rows].map((row) => row[column].length)));
  const line = (cells: string[]) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`;
  return [header, widths.map((width) => "-".repeat(width)), ...rows].map(line).join("\n");
}

test("the docs' table of operators is the code's", async () => {
  const page = await readFile(PAGE, "utf8");
  expect(page).toMatch(GENERATED);
  await expect(page.replace(GENERATED, operatorTable)).toMatchFileSnapshot(`../../${PAGE}`);
});
