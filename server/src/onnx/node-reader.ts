import { type AttributeProto, type NodeProto, AttributeProto_AttributeType as Type } from "onnx-buf";
import { invalid, unsupported } from "../common/errors.ts";
import type { DType } from "../common/tensor.ts";
import { didYouMean, quote } from "../common/wording.ts";
import type { NodeAttributes } from "../ops/operator.ts";
import type { Value } from "../plan/value.ts";
import type { OpenModelFiles } from "./files.ts";
import { dtypeOf, readTensor } from "./tensors.ts";

/** Hands out a node's attributes and notes which were asked for: one that nobody read might change the answer. */
export class NodeReader implements NodeAttributes {
  readonly opset: number;
  readonly outputCount: number;
  readonly #attributes: readonly AttributeProto[];
  readonly #files: OpenModelFiles;
  readonly #asked = new Set<string>();

  constructor(node: NodeProto, opset: number, files: OpenModelFiles) {
    this.opset = opset;
    this.outputCount = node.output.length;
    this.#attributes = node.attribute;
    this.#files = files;
  }

  int(name: string): number | undefined {
    const attribute = this.#find(name, Type.INT);
    return attribute && Number(attribute.i);
  }

  flag(name: string): boolean | undefined {
    const value = this.int(name);
    return value === undefined ? undefined : value !== 0;
  }

  float(name: string): number | undefined {
    return this.#find(name, Type.FLOAT)?.f;
  }

  ints(name: string): number[] | undefined {
    return this.exactInts(name)?.map(Number);
  }

  exactInts(name: string): bigint[] | undefined {
    return this.#find(name, Type.INTS)?.ints;
  }

  exactInt(name: string): bigint | undefined {
    return this.#find(name, Type.INT)?.i;
  }

  floats(name: string): number[] | undefined {
    return this.#find(name, Type.FLOATS)?.floats;
  }

  text(name: string): string | undefined {
    const attribute = this.#find(name, Type.STRING);
    return attribute && Buffer.from(attribute.s).toString();
  }

  choice<const Options extends readonly string[]>(name: string, options: Options): Options[number] {
    // Some exporters write an empty string for the default.
    const value = this.text(name) || options[0];
    if (options.includes(value)) return value;
    throw invalid(`attribute ${quote(name)} is ${quote(value)}, but must be one of ${options.join(", ")}`);
  }

  dtype(name: string): DType | undefined {
    const code = this.int(name);
    return code === undefined ? undefined : dtypeOf(code);
  }

  tensor(name: string): Value | undefined {
    const tensor = this.#find(name, Type.TENSOR)?.t;
    return tensor && readTensor(tensor, this.#files);
  }

  assertAllRead(): void {
    const unread = this.#attributes.find(({ name }) => !this.#asked.has(name));
    if (!unread) return;
    throw unsupported(
      `attribute ${quote(unread.name)} is not understood in opset ${this.opset}${didYouMean(unread.name, this.#asked)}`,
    );
  }

  #find(name: string, type: Type): AttributeProto | undefined {
    this.#asked.add(name);
    const [attribute, twin] = this.#attributes.filter((candidate) => candidate.name === name);
    if (twin) throw invalid(`attribute ${quote(name)} is given twice`);
    if (attribute && attribute.type !== type) {
      throw invalid(
        `attribute ${quote(name)} must have type ${Type[type]}, not ${Type[attribute.type] ?? attribute.type}`,
      );
    }
    return attribute;
  }
}
