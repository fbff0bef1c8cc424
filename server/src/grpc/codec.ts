import {
  create,
  type DescField,
  type DescMessage,
  fromBinary,
  type Message,
  type MessageInitShape,
  ScalarType,
  toBinary,
} from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { type Census, checkCensus, DECODING_LIMITS } from "../api/census.ts";
import { invalid, ServeError } from "../common/errors.ts";

export function decode(schema: DescMessage, bytes: Buffer): Message {
  try {
    if (bytes.length > DECODING_LIMITS.fields) count(schema.fields, bytes, { values: 0, lists: 0, fields: 0 });
    return fromBinary(schema, bytes, { readUnknownFields: false });
  } catch (error) {
    if (error instanceof ServeError) throw error;
    throw invalid(`the message is not a valid ${schema.typeName}: ${(error as Error).message}`);
  }
}

/** grpc-js takes nothing but a Buffer. */
export function encode(schema: DescMessage, reply: MessageInitShape<DescMessage>): Buffer {
  const bytes = toBinary(schema, create(schema, reply));
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Adds up what a message holds, without building any of it. */
function count(fields: readonly DescField[], bytes: Uint8Array, census: Census): void {
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len; ) {
    const [number, wireType] = reader.tag();
    const field = fields.find((candidate) => candidate.number === number);
    const natural = field ? wireTypeOf(field) : wireType;
    const isNumberList = field?.fieldKind === "list" && natural !== WireType.LengthDelimited;
    if (isNumberList && wireType === WireType.LengthDelimited) {
      census.values += packedLength(natural, reader.bytes());
    } else {
      // The decoder goes by the field's type, so it would read other bytes than are counted here.
      if (wireType !== natural) throw new Error(`field ${number} has the wrong wire type`);
      census[isNumberList ? "values" : "fields"]++;
      if (field?.message && field.fieldKind !== "map") count(field.message.fields, reader.bytes(), census);
      else reader.skip(wireType, number);
    }
    checkCensus(census);
  }
}

/** Of one element, for the scalar types that this server's messages use. */
function wireTypeOf({ fieldKind, message, scalar }: DescField): WireType {
  const isText = scalar === ScalarType.STRING || scalar === ScalarType.BYTES;
  if (fieldKind === "map" || message || isText) return WireType.LengthDelimited;
  if (scalar === ScalarType.FLOAT) return WireType.Bit32;
  return scalar === ScalarType.DOUBLE ? WireType.Bit64 : WireType.Varint;
}

function packedLength(element: WireType, bytes: Uint8Array): number {
  if (element !== WireType.Varint) return bytes.length / (element === WireType.Bit32 ? 4 : 8);
  // Each varint has one byte without the top bit.
  return bytes.reduce((ends, byte) => ends + (byte < 0x80 ? 1 : 0), 0);
}
