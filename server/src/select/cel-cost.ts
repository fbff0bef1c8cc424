import {
  type CelFunc,
  type CelInput,
  type CelResult,
  CelScalar,
  type CelValue,
  celEnv,
  celFunc,
  celList,
  isCelList,
  isCelMap,
  parse,
  plan,
} from "@bufbuild/cel";
import { RE2JS } from "@bufbuild/re2";
import { invalid } from "../common/errors.ts";
import { childrenOf, type Expr } from "./cel-syntax.ts";

/** In steps: a node evaluated, an element passed to a function, or a few characters of a string. */
const MAX_CEL_COST = 500_000;
const CHARACTERS_PER_STEP = 8;
const STEPS_PER_COMPILED_CHARACTER = 100;
const MAX_REGEX_REPEAT = 1000;

const { DYN, INT } = CelScalar;

/**
 * The evaluator has no cost limit of its own, so the tree is rewritten to pay as it goes: for each turn of a loop, and
 * for the size of each value that reaches a function. The budget covers all evaluations together. Takes over `root`.
 */
export function planMetered(root: Expr, funcs: readonly CelFunc[]): (bindings: Record<string, CelInput>) => CelResult {
  const meter = new Meter();
  const charge = celFunc("charge", [DYN, INT], DYN, (value, steps) => {
    meter.spend(Number(steps));
    return meter.weigh(value);
  });
  const nodes = instrument(root);
  const evaluate = plan(celEnv({ funcs: [...funcs, charge], re2: { compile: meteredRegexes(meter) } }), root);
  return (bindings) => {
    const result = evaluate(bindings);
    // Also catches an overdraft that the expression hid, as in `expensive || true`.
    meter.spend(nodes);
    return result;
  };
}

class Meter {
  #left = MAX_CEL_COST;

  spend(steps: number): void {
    this.#left -= steps;
    if (this.#left < 0) throw invalid(`the expression costs more than the limit of ${MAX_CEL_COST} steps`);
  }

  /** Pays for everything in a value. A list comes back flat, since joined lists are otherwise ever slower to walk. */
  weigh(value: CelValue): CelValue {
    const isText = typeof value === "string" || value instanceof Uint8Array;
    this.spend(isText ? 1 + value.length / CHARACTERS_PER_STEP : 1);
    if (isCelList(value)) return celList(Array.from(value, (element) => this.weigh(element)));
    if (isCelMap(value)) for (const entry of value) for (const part of entry) this.weigh(part);
    return value;
  }
}

/** Wraps operands and loop conditions in calls to `charge`, and returns how many nodes the tree had. */
function instrument(node: Expr): number {
  const nodes = childrenOf(node).reduce((sum, child) => sum + instrument(child), 1);
  const { case: kind, value } = node.exprKind;
  if (kind === "callExpr" && !isControlFlow(value.function)) {
    value.target &&= charged(value.target, 0);
    value.args = value.args.map((argument) => charged(argument, 0));
  }
  if (kind === "comprehensionExpr") {
    value.iterRange &&= charged(value.iterRange, 0);
    value.loopCondition &&= charged(value.loopCondition, nodes);
  }
  return nodes;
}

/** These take constant time, whatever their operands hold. */
function isControlFlow(operator: string): boolean {
  return ["_?_:_", "_&&_", "_||_", "_[_]", "@not_strictly_false"].includes(operator);
}

function charged(node: Expr, steps: number): Expr {
  const call = parse(`charge(value, ${steps})`).expr as Expr;
  if (call.exprKind.case === "callExpr") call.exprKind.value.args[0] = node;
  return { ...call, id: node.id };
}

/** RE2 matches in time proportional to the text's length times the pattern's, with its `{n}` repeats written out. */
function meteredRegexes(meter: Meter) {
  const compiled = new Map<string, RE2JS>();
  return (pattern: string) => ({
    test(text: string): boolean {
      const repeats = [...pattern.matchAll(/(\d+),?\}/g)].reduce(
        (all, [, count]) => all * Math.max(1, Number(count)),
        1,
      );
      const size = pattern.length * Math.min(repeats, MAX_REGEX_REPEAT);
      meter.spend((size * (text.length + 1)) / CHARACTERS_PER_STEP);
      let regex = compiled.get(pattern);
      if (!regex) {
        meter.spend(size + pattern.length * STEPS_PER_COMPILED_CHARACTER);
        regex = RE2JS.compile(pattern);
        compiled.set(pattern, regex);
      }
      return regex.test(text);
    },
  });
}
