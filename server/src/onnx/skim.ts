// Reads an ONNX file without its weights. Walking the wire format, it replaces the bytes of each large tensor by a
// reference to where they lie, in the form of external data. So a model of any size is imported in milliseconds, and
// its file never has to be in memory.
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import type { OpenFile } from "../common/open-file.ts";

/** The external-data key whose value is an offset into the model's own file. */
export const OWN_FILE_OFFSET = "swapserve.offset";

const SMALL_BYTES = 4096;
const WINDOW_BYTES = 64 << 10;
const LONGEST_HEADER = 20;
const MAX_SKIMMED_BYTES = 1 << 30;

/** By field number: the layout of a message that may hold tensors, or "elements" for little-endian data. */
interface Layout {
  readonly [field: number]: Layout | "elements" | undefined;
}

const TENSOR: Layout = { 4: "elements", 9: "elements", 10: "elements" };
const ATTRIBUTE: Layout = { 5: TENSOR };
const NODE: Layout = { 5: ATTRIBUTE };
const GRAPH: Layout = { 1: NODE, 5: TENSOR };
const MODEL: Layout = { 7: GRAPH };
const EXTERNAL_DATA_FIELD = 13;

export class CutShort extends Error {
  constructor(needed: number, size: number) {
    super(`it is cut short: it has ${size} bytes, and needs at least ${needed}`);
  }
}

/** The bytes of a ModelProto. */
export function skimModel(file: OpenFile): Uint8Array {
  return new Skimmer(file).skim(0, file.size, MODEL);
}

class Skimmer {
  readonly #file: OpenFile;
  #window: Uint8Array = new Uint8Array();
  #windowStart = 0;
  #kept = 0;

  constructor(file: OpenFile) {
    this.#file = file;
  }

  skim(start: number, end: number, layout: Layout): Uint8Array {
    const writer = new BinaryWriter();
    let unchangedFrom = start;
    for (let position = start; position < end; ) {
      const field = this.#fieldAt(position, end);
      const inner = layout[field.number];
      if (inner && field.end - field.payload > SMALL_BYTES) {
        writer.raw(this.#keep(unchangedFrom, position));
        if (inner === "elements") writeReference(writer, field.payload, field.end - field.payload);
        else writer.tag(field.number, WireType.LengthDelimited).bytes(this.skim(field.payload, field.end, inner));
        unchangedFrom = field.end;
      }
      position = field.end;
    }
    return writer.raw(this.#keep(unchangedFrom, end)).finish();
  }

  #keep(start: number, end: number): Uint8Array {
    this.#kept += end - start;
    if (this.#kept > MAX_SKIMMED_BYTES) throw new Error(`it has more than ${MAX_SKIMMED_BYTES} bytes besides weights`);
    return this.#file.read(start, end - start);
  }

  #fieldAt(position: number, limit: number): { number: number; payload: number; end: number } {
    if (position + LONGEST_HEADER > this.#windowStart + this.#window.length) {
      // Zeros after the file's end let a header that is cut short be read, and then found too long.
      const available = Math.min(WINDOW_BYTES, this.#file.size - position);
      this.#window = Buffer.concat([this.#file.read(position, available)], WINDOW_BYTES);
      this.#windowStart = position;
    }
    const reader = new BinaryReader(this.#window.subarray(position - this.#windowStart));
    const [number, wireType] = reader.tag();
    if (wireType === WireType.StartGroup || wireType === WireType.EndGroup) throw new Error("it is not protobuf");
    let length = 0;
    if (wireType === WireType.LengthDelimited) length = Number(reader.uint64());
    else reader.skip(wireType);
    const payload = position + reader.pos;
    const end = payload + length;
    if (end > limit)
      throw limit === this.#file.size ? new CutShort(end, limit) : new Error("a field overruns its message");
    return { number, payload, end };
  }
}

function writeReference(writer: BinaryWriter, offset: number, length: number): void {
  for (const [key, value] of Object.entries({ [OWN_FILE_OFFSET]: offset, length })) {
    writer.tag(EXTERNAL_DATA_FIELD, WireType.LengthDelimited).fork();
    writer.tag(1, WireType.LengthDelimited).string(key).tag(2, WireType.LengthDelimited).string(String(value)).join();
  }
}
