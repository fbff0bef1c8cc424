import { parse } from "@bufbuild/cel";
import { invalid } from "../common/errors.ts";
import { didYouMean, quote } from "../common/wording.ts";

const MAX_CEL_LENGTH = 4096;
const MAX_CEL_NESTING = 32;
/** The evaluator recurses once for each link in a chain such as `a + b + c`. */
const MAX_CEL_CHAIN = 250;

/** CEL's standard functions, without those on dates, whose time-zone look-ups cost far more than a step. */
const FUNCTIONS = "size contains startsWith endsWith matches int uint double bool string bytes type dyn".split(" ");
const MACROS = ["has", "all", "exists", "exists_one", "map", "filter"];
const TYPE_NAMES = ["int", "uint", "double", "bool", "string", "bytes", "list", "map", "type", "null_type"];

export type Expr = NonNullable<ReturnType<typeof parse>["expr"]>;

/** Each variable, with its fields if it has any. */
type Variables = Readonly<Record<string, readonly string[] | undefined>>;

export interface Expression {
  readonly root: Expr;
  readonly variablesUsed: ReadonlySet<string>;
  /** "at line 1, column 7", for a node's id. */
  positionOf(id: bigint | undefined): string;
}

/** Parses an expression and checks every name in it, also in branches that no layer takes. */
export function parseExpression(source: string, variables: Variables): Expression {
  const { expr, sourceInfo } = parseWithinLimits(source);
  const root = expr as Expr;
  const positionOf = (id: bigint | undefined) => describeOffset(source, sourceInfo?.positions[String(id)] ?? 0);
  const variablesUsed = new Set<string>();

  function check(node: Expr, locals: readonly string[], depth: number): void {
    if (depth > MAX_CEL_CHAIN) throw invalid(`more than ${MAX_CEL_CHAIN} operators are chained ${positionOf(node.id)}`);
    const unknown = (kind: string, name: string, known: readonly string[]) =>
      invalid(`unknown ${kind} ${quote(name)} ${positionOf(node.id)}${didYouMean(name, known)}`);
    const { case: kind, value } = node.exprKind;
    if (kind === "comprehensionExpr") {
      for (const child of childrenOf(node)) {
        check(child, child === value.iterRange ? locals : [...locals, value.iterVar, value.accuVar], depth + 1);
      }
      return;
    }
    if (kind === "identExpr" && !locals.includes(value.name) && !TYPE_NAMES.includes(value.name)) {
      if (!Object.hasOwn(variables, value.name)) throw unknown("variable", value.name, spellings(variables));
      variablesUsed.add(value.name);
    }
    if (kind === "callExpr" && /^[A-Za-z]/.test(value.function) && !FUNCTIONS.includes(value.function)) {
      if (MACROS.includes(value.function))
        throw invalid(`wrong arguments for ${value.function} ${positionOf(node.id)}`);
      throw unknown("function", value.function, [...FUNCTIONS, ...MACROS]);
    }
    if (kind === "structExpr" && value.messageName !== "") throw unknown("type", value.messageName, []);
    for (const child of childrenOf(node)) check(child, locals, depth + 1);
    if (kind === "selectExpr" && value.operand?.exprKind.case === "identExpr") {
      const owner = value.operand.exprKind.value.name;
      const fields = locals.includes(owner) ? undefined : variables[owner];
      if (fields && !fields.includes(value.field)) throw unknown(`field of ${owner}`, value.field, fields);
    }
  }

  check(root, [], 0);
  return { root, variablesUsed, positionOf };
}

export function childrenOf({ exprKind: { case: kind, value } }: Expr): Expr[] {
  const present = (...nodes: (Expr | undefined)[]) => nodes.filter((node) => node !== undefined);
  switch (kind) {
    case "selectExpr":
      return present(value.operand);
    case "callExpr":
      return present(value.target, ...value.args);
    case "listExpr":
      return value.elements;
    case "structExpr":
      return value.entries.flatMap(({ keyKind, value }) =>
        present(keyKind.case === "mapKey" ? keyKind.value : undefined, value),
      );
    case "comprehensionExpr":
      return present(value.iterRange, value.accuInit, value.loopCondition, value.loopStep, value.result);
    default:
      return [];
  }
}

function spellings(variables: Variables): string[] {
  return Object.entries(variables).flatMap(([name, fields = []]) => [
    name,
    ...fields.map((field) => `${name}.${field}`),
  ]);
}

function parseWithinLimits(source: string): ReturnType<typeof parse> {
  if (source.length > MAX_CEL_LENGTH) {
    throw invalid(`the expression has ${source.length} characters, and the limit is ${MAX_CEL_LENGTH}`);
  }
  checkNesting(source);
  try {
    return parse(source);
  } catch (error) {
    const offset = (error as { location?: { start: { offset: number } } }).location?.start.offset;
    if (offset === undefined) throw invalid(`the expression cannot be parsed: ${(error as Error).message}`);
    const rest = offset < source.length ? quote(source.slice(offset, offset + 40)) : "the end of the expression";
    throw invalid(`syntax error ${describeOffset(source, offset)}, at or after ${rest}`);
  }
}

/** The parser's time grows steeply with depth when brackets do not close. Brackets in strings and comments are text. */
function checkNesting(source: string): void {
  const stringCommentOrBracket =
    /\b[bB]?[rR]("""|'''|["']).*?\1|("""|'''|["'])(?:\\.|[^\\])*?\2|\/\/[^\n]*|[()[\]{}]/gs;
  let depth = 0;
  for (const { 0: token, index } of source.matchAll(stringCommentOrBracket)) {
    if (")]}".includes(token)) depth--;
    if ("([{".includes(token) && ++depth > MAX_CEL_NESTING) {
      throw invalid(`brackets nest deeper than ${MAX_CEL_NESTING} levels ${describeOffset(source, index)}`);
    }
  }
}

function describeOffset(source: string, offset: number): string {
  const lines = source.slice(0, offset).split("\n");
  return `at line ${lines.length}, column ${lines[lines.length - 1].length + 1}`;
}
