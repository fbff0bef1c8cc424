import { fromBinary } from "@bufbuild/protobuf";
import { type GraphProto, type ModelProto, ModelProtoSchema } from "onnx-buf";
import { invalid } from "../common/errors.ts";
import type { OpenFile } from "../common/open-file.ts";
import { CutShort, skimModel } from "./skim.ts";
import { SNIFFED_BYTES, sniff } from "./sniff.ts";

// Every exporter writes ir_version, field 1, first.
const FIRST_BYTE = 0x08;

export function parseModel(file: OpenFile): ModelProto & { graph: GraphProto } {
  const head = file.read(0, Math.min(SNIFFED_BYTES, file.size));
  const refuse = (fault: string) => {
    const reason = head[0] === FIRST_BYTE && !/^.{8}\{"/s.test(head.toString("latin1")) ? fault : sniff(head);
    return invalid(`the file is not a valid ONNX model: ${reason ?? "it does not start like one"}`);
  };
  let model: ModelProto;
  try {
    model = fromBinary(ModelProtoSchema, skimModel(file), { readUnknownFields: false });
  } catch (error) {
    throw refuse(error instanceof CutShort ? error.message : `it is damaged (${(error as Error).message})`);
  }
  const { graph } = model;
  if (!graph) throw refuse("it holds no graph, so it is cut short or some other protobuf message");
  if (model.opsetImport.length === 0) throw refuse("it names no opset, so it is probably cut short");
  return { ...model, graph };
}
