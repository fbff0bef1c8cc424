import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ServeError } from "../../server/src/common/errors.ts";
import { parseWith } from "../../server/src/json/schema.ts";
import { networkConfigSchema } from "../../server/src/select/config.ts";
import { matchesGlob } from "../../server/src/select/glob.ts";
import type { LayerFacts } from "../../server/src/select/layer.ts";
import { resolveSelectors } from "../../server/src/select/selector.ts";

const ALGORITHMS = new Map([
  ["conv1d", ["direct", "smm"]],
  ["conv2d", ["direct", "smm", "gemm", "implicit_gemm", "implicit_precomp_gemm", "winograd"]],
  ["linear", ["direct", "gemm"]],
  ["relu", ["direct"]],
]);

function conv(name: string, index: number, outChannels: number, side: number): LayerFacts {
  const window = { kernel: [3, 3], stride: [1, 1], dilation: [1, 1], padding: [1, 1, 1, 1], groups: 1 };
  const weights = { inChannels: 3, outChannels, weightShape: [outChannels, 3, 3, 3] };
  return { name, op: "conv2d", index, inputShape: [1, 3, side, side], ...window, ...weights };
}

const LAYERS: LayerFacts[] = [
  conv("/stem/Conv", 0, 32, 224),
  { name: "/stem/Relu", op: "relu", index: 0 },
  conv("/layer1/layer1.0/conv[1]/Conv", 1, 64, 224),
  conv("__proto__", 2, 32, 56),
  { name: "/fc/Gemm", op: "linear", index: 0 },
];

/** Through JSON and the schema, as a config arrives. */
function select(algorithms: unknown, layers = LAYERS): string[] {
  const json = typeof algorithms === "string" ? algorithms : JSON.stringify(algorithms);
  const config = parseWith(networkConfigSchema, { algorithms: JSON.parse(json) }, "config");
  return resolveSelectors(config.algorithms, layers, ALGORITHMS);
}

const convs = (selector: unknown) => select({ conv2d: selector }).filter((_, at) => LAYERS[at].op === "conv2d");

describe("the four forms", () => {
  test("without a selector every layer gets the default policy", () => {
    expect(resolveSelectors(undefined, LAYERS, ALGORITHMS)).toEqual(Array(5).fill("default"));
  });

  test("a name covers the layers of its op alone", () => {
    expect(select({ conv2d: "smm", linear: "auto" })).toEqual(["smm", "default", "smm", "smm", "auto"]);
  });

  test.each(["implicit gemm", "Implicit-GEMM", " IMPLICIT_GEMM ", "ImplicitGemm"])("%j is implicit_gemm", (name) => {
    expect(select({ Conv2D: name })[0]).toBe("implicit_gemm");
  });

  test("a list goes by position among the layers of the op", () => {
    expect(convs(["direct", "Guess", "winograd"])).toEqual(["direct", "guess", "winograd"]);
  });

  test("an exact name wins over globs, then the first glob, then else", () => {
    const layers = { "/*Conv": "smm", "/layer1/*": "gemm", "/stem/Conv": "direct" };
    expect(convs({ layers, else: "auto" })).toEqual(["direct", "smm", "auto"]);
    expect(convs({ layers: { "*1.?/conv[1]*": "gemm" } })).toEqual(["default", "gemm", "default"]);
  });

  test("a layer called __proto__ is a layer like any other", () => {
    expect(select('{"conv2d": {"layers": {"__proto__": "smm"}}}')[3]).toBe("smm");
  });

  test("an op that the model lacks may be selected for", () => {
    expect(select({ conv1d: "smm" })).toEqual(Array(5).fill("default"));
  });

  test.each([
    ["layer.out_channels < 50 && input_shape[2] > 150 ? 'direct' : 'smm'", ["direct", "smm", "smm"]],
    ["['direct', 'Implicit GEMM'][layer.index % 2]", ["direct", "implicit_gemm", "direct"]],
    ["layer.name.matches('^/layer[0-9]{1,2}/') ? 'gemm' : 'auto'", ["auto", "gemm", "auto"]],
    ["layer.kernel == [3, 3] && layer.stride.all(s, s == 1) ? 'winograd' : 'smm'", Array(3).fill("winograd")],
    ["layer.padding.map(layer, layer * 2)[3] + layer.weight_shape[0] == 66 ? 'gemm' : 'smm'", ["smm", "gemm", "smm"]],
    [`has(layer.groups) && !layer.name.contains('${"(".repeat(40)}') ? 'smm' : 'gemm'`, Array(3).fill("smm")],
    ["{32: 'direct', 64: 'smm'}[layer.out_channels]", ["direct", "smm", "direct"]],
  ])("CEL: %s", (cel, expected) => {
    expect(convs({ cel })).toEqual(expected);
  });

  test("an ordinary expression stays within the cost limit on two thousand layers", () => {
    const layers = Array.from({ length: 2000 }, (_, index) => conv(`/blocks/blocks.${index}/conv/Conv`, index, 8, 7));
    const cel = "layer.name.matches('blocks[.]1') && layer.kernel.all(k, k == 3) ? 'winograd' : 'smm'";
    expect(select({ conv2d: { cel } }, layers).filter((choice) => choice === "winograd")).toHaveLength(1111);
  });
});

describe("bad selectors", () => {
  test.each([
    [{ conv2d: "winogard" }, 'config.algorithms.conv2d: unknown conv2d algorithm "winogard"; did you mean "winograd"?'],
    [{ linear: "winograd" }, "linear takes direct, gemm, default, guess, auto"],
    [{ conv1d: "smn" }, 'did you mean "smm"?'],
    [{ conv: "smm" }, 'config.algorithms.conv: unknown operation; did you mean "conv2d"?'],
    ['{"__proto__": "smm"}', "config.algorithms.__proto__: unknown operation"],
    [{ constructor: "smm" }, "unknown operation"],
    [{ conv2d: "smm", Conv2d: "gemm" }, '"conv2d" already selects for conv2d'],
    [{ conv2d: "MPS" }, '"MPS" is Apple-only'],
    [{ conv2d: ["direct", "metal", "smm"] }, 'conv2d[1]: "metal" is Apple-only'],
    [{ conv2d: ["direct", "smm"] }, "the list has 2 names, but the model has 3 conv2d layers"],
    [{ conv2d: ["direct", 7, "smm"] }, "config.algorithms.conv2d[1]: expected a string, got 7"],
    [{ conv2d: 7 }, "expected an algorithm's name, a list of names"],
    [{ conv2d: { layers: { "/stem/conv": "smm" } } }, 'no conv2d layer has this name; did you mean "/stem/Conv"?'],
    [{ conv2d: { layers: { "/stme/*": "smm" } } }, "no conv2d layer matches this glob; did you mean"],
    [{ conv2d: { layers: { "/fc/Gemm": "gemm" } } }, "this layer's operation is linear, not conv2d"],
    [{ conv1d: { layers: { "*": "smm" } } }, "the model has no conv1d layer"],
    [{ conv2d: { layers: { "*": "smm" }, else: "atuo" } }, 'conv2d.else: unknown conv2d algorithm "atuo"'],
    [{ conv2d: { layer: {} } }, 'config.algorithms.conv2d.layer: unknown key; did you mean "layers"?'],
    [{ conv2d: { cel: "'smm'", else: "auto" } }, 'expected either "cel" alone'],
    [{ conv2d: {} }, 'expected either "cel" alone'],
  ])("%j", (algorithms, message) => {
    expect(() => select(algorithms)).toThrow(message);
  });

  test.each([
    ["layer.index == 0 ? 'smm'", "syntax error at line 1, column 18"],
    ["true\n  # 1", "syntax error at line 2, column 3"],
    ["", "syntax error at line 1, column 1"],
    [
      "true ? 'smm' : layer.out_chanels",
      'unknown field of layer "out_chanels" at line 1, column 21; did you mean "out_channels"?',
    ],
    ["out_channels > 1 ? 'smm' : 'gemm'", 'did you mean "layer.out_channels"?'],
    ["layer.name.startswith('/') ? 'smm' : 'gemm'", 'did you mean "startsWith"?'],
    ["layer.kernel.all(1) ? 'smm' : 'gemm'", "wrong arguments for all"],
    ["google.protobuf.Duration{}", 'unknown type "google.protobuf.Duration"'],
    ["layer.index", 'layer "/stem/Conv": the expression must give an algorithm\'s name as a string, but gave int'],
    ["layer.index == 1 ? 'smn' : 'smm'", 'layer "/layer1/layer1.0/conv[1]/Conv": unknown conv2d algorithm "smn"'],
    ["true && 1 / layer.index > 0 ? 'smm' : 'gemm'", /layer "\/stem\/Conv": .*zero at line 1, column 1\d/],
    ["string(layer.kernel[7])", "index 7 out of bounds at line 1"],
    ["layer.name.matches('(') ? 'smm' : 'gemm'", "missing closing )"],
    [`'${"x".repeat(5000)}'`, "5002 characters, and the limit is 4096"],
    ["(".repeat(2000), "brackets nest deeper than 32 levels at line 1, column 33"],
  ])("CEL fault %#", (cel, message) => {
    expect(() => convs({ cel })).toThrow(message);
  });

  test("CEL is checked even when the model has no layer of the op", () => {
    expect(() => select({ conv1d: { cel: "layer.nme" } })).toThrow('did you mean "name"?');
  });

  test("a field that the op lacks names the layer", () => {
    expect(() => select({ relu: { cel: "string(layer.kernel[0])" } })).toThrow(/layer "\/stem\/Relu": .*kernel/);
  });

  test("input_shape without a known shape says what to give", () => {
    expect(() => select({ linear: { cel: "input_shape[1] > 9 ? 'gemm' : 'direct'" } })).toThrow(
      "give sample_input_shape",
    );
  });

  const ten = "[0,1,2,3,4,5,6,7,8,9]";
  const doubled = (seed: string, step: string, times = 60) => `[${seed}]${`.map(x, ${step})`.repeat(times)}`;
  test.each([
    ["nested loops", `${`${ten}.all(i, `.repeat(12)}true${")".repeat(12)}`],
    ["nested loops whose failure is hidden", `${`${ten}.all(i, `.repeat(12)}true${" || true)".repeat(12)} || true`],
    ["a doubling string", `size(${doubled("'ab'", "x + x")}[0]) > 0`],
    ["a doubling list", `1 in ${doubled("[0]", "x + x")}[0]`],
    ["a doubling tree", `${doubled("0", "[x, x]")} == ${doubled("0", "[x, x]")}`],
    ["a doubling map", `${doubled("0", "{1: x, 2: x}")} == ${doubled("0", "{1: x, 2: x}")}`],
    ["a huge regular expression", `layer.name.matches('${"a{1000}".repeat(400)}')`],
    [
      "many regular expressions",
      `${ten}.all(i, ${ten}.all(j, !'1'.matches('(?i)${"\\\\pL".repeat(200)}' + string(i * 10 + j))))`,
    ],
  ])("the cost limit stops %s", (_, condition) => {
    expect(() => convs({ cel: `${condition} ? 'smm' : 'gemm'` })).toThrow("costs more than the limit");
  });

  test("the longest chains of operators neither crash nor blame the server", () => {
    for (const cel of [
      `1${"+1".repeat(2000)}`,
      `${"!".repeat(4000)}true`,
      `layer${".a".repeat(2000)}`,
      `${"1?1:".repeat(1000)}1`,
    ]) {
      expect(() => convs({ cel })).toThrow(expect.objectContaining({ code: "invalid_argument" }));
    }
  });

  test("any JSON at all gives choices or a caller's error", () => {
    const tokens = [
      "layer",
      ".name",
      ".kernel",
      "input_shape",
      "[0]",
      "(",
      ")",
      "'smm'",
      "?",
      ":",
      "==",
      "1",
      "+",
      "{",
      "}",
    ];
    const cel = fc.array(fc.constantFrom(...tokens)).map((parts) => ({ cel: parts.join("") }));
    const property = fc.property(fc.oneof(fc.jsonValue(), cel), (selector) => {
      try {
        return convs(selector).length === 3;
      } catch (error) {
        return error instanceof ServeError && error.code === "invalid_argument";
      }
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

describe("globs", () => {
  test("agree with a regular expression", () => {
    const text = (...units: string[]) => fc.string({ unit: fc.constantFrom(...units), maxLength: 7 });
    const property = fc.property(text("a", "/", ".", "*", "?"), text("a", "/", ".", "😀"), (glob, name) => {
      const regex = new RegExp(`^${glob.replaceAll(".", "\\.").replaceAll("?", ".").replaceAll("*", ".*")}$`, "u");
      expect(matchesGlob(glob, name)).toBe(regex.test(name));
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });

  test("finish on a pattern that makes backtracking matchers hang", () => {
    expect(matchesGlob(`${"a*".repeat(200)}b`, "a".repeat(1000))).toBe(false);
  });
});
