import { once } from "node:events";
import {
  create,
  type DescMessage,
  type DescMethod,
  type DescService,
  fromBinary,
  type Message,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import {
  Metadata,
  type Server,
  type ServerReadableStream,
  type ServerUnaryCall,
  type ServerWritableStream,
  type sendUnaryData,
  type UntypedHandleCall,
} from "@grpc/grpc-js";
import type { Logger } from "pino";
import { logCall, REQUEST_ID_HEADER, requestIdFrom, STATUSES } from "../api/calls.ts";
import { invalid, ServeError, toServeError } from "../common/errors.ts";

/** gRPC's C clients drop a status whose trailers pass 8 KiB, and percent-encoding may triple a message's bytes. */
const MAX_DETAILS_BYTES = 2400;

type Reply<Method extends DescMethod> = MessageInitShape<Method["output"]>;
type Request<Method extends DescMethod> = MessageShape<Method["input"]>;

type Handler<Method extends DescMethod> = Method extends { methodKind: "client_streaming" }
  ? (requests: AsyncGenerator<Request<Method>>) => Promise<Reply<Method>>
  : Method extends { methodKind: "server_streaming" }
    ? (request: Request<Method>, cancelled: AbortSignal) => AsyncIterable<Reply<Method>>
    : (request: Request<Method>) => Reply<Method> | Promise<Reply<Method>>;

export interface Implementation {
  readonly service: DescService;
  readonly handlers: Readonly<Record<string, unknown>>;
  /** See `CallRecord.frequent`. */
  readonly frequent: boolean;
}

/** Pairs a service with handlers whose types follow from its descriptor. */
export function implement<Service extends DescService>(
  service: Service,
  handlers: { [Name in keyof Service["method"]]: Handler<Service["method"][Name]> },
  { frequent = false } = {},
): Implementation {
  return { service, handlers, frequent };
}

export function addService(server: Server, { service, handlers, frequent }: Implementation, log: Logger): void {
  // Messages pass through grpc-js as bytes, since it reports one that does not decode as the server's own fault.
  const asIs = (bytes: Buffer) => bytes;
  for (const method of service.methods) {
    const path = `/${service.typeName}/${method.name}`;
    const definition = {
      path,
      requestStream: method.methodKind === "client_streaming",
      responseStream: method.methodKind === "server_streaming",
      requestSerialize: asIs,
      requestDeserialize: asIs,
      responseSerialize: asIs,
      responseDeserialize: asIs,
    };
    const handle = toGrpcHandler(method, handlers[method.localName], (metadata, work) =>
      supervise(log, path, frequent, metadata, work),
    );
    server.addService({ [method.name]: definition }, { [method.name]: handle });
  }
}

interface Outcome {
  readonly trailers: Metadata;
  readonly failure: { code: number; details: string; metadata: Metadata } | null;
  readonly reply?: Buffer;
}

type Supervisor = (metadata: Metadata, work: () => Promise<Buffer | undefined>) => Promise<Outcome>;

/** Gives a call its id, its line in the log, and its status. */
async function supervise(
  log: Logger,
  call: string,
  frequent: boolean,
  ...[metadata, work]: Parameters<Supervisor>
): Promise<Outcome> {
  const start = performance.now();
  const id = requestIdFrom(metadata.get(REQUEST_ID_HEADER)[0]);
  const trailers = new Metadata();
  trailers.set(REQUEST_ID_HEADER, id);
  let error: ServeError | undefined;
  try {
    return { trailers, failure: null, reply: await work() };
  } catch (thrown) {
    error = toServeError(thrown);
    return {
      trailers,
      failure: { code: STATUSES[error.code].grpc, details: shortened(error.message), metadata: trailers },
    };
  } finally {
    logCall(log, { id, call, milliseconds: performance.now() - start, frequent, error });
  }
}

function toGrpcHandler(method: DescMethod, handler: unknown, supervised: Supervisor): UntypedHandleCall {
  const respond = (callback: sendUnaryData<Buffer>) => (outcome: Outcome) =>
    callback(outcome.failure, outcome.reply, outcome.trailers);
  switch (method.methodKind) {
    case "unary":
      return (call: ServerUnaryCall<Buffer, Buffer>, callback: sendUnaryData<Buffer>) => {
        const handle = handler as Handler<DescMethod>;
        const work = async () => encode(method.output, await handle(decode(method.input, call.request)));
        supervised(call.metadata, work).then(respond(callback));
      };
    case "client_streaming":
      return (call: ServerReadableStream<Buffer, Buffer>, callback: sendUnaryData<Buffer>) => {
        const handle = handler as Handler<DescMethod & { methodKind: "client_streaming" }>;
        const work = async () => encode(method.output, await handle(receiveAll(call, method.input)));
        supervised(call.metadata, work).then(respond(callback));
      };
    case "server_streaming":
      return (call: ServerWritableStream<Buffer, Buffer>) => {
        const handle = handler as Handler<DescMethod & { methodKind: "server_streaming" }>;
        const work = () =>
          sendAll(call, method.output, (cancelled) => handle(decode(method.input, call.request), cancelled));
        supervised(call.metadata, work).then(({ failure, trailers }) =>
          failure ? call.emit("error", failure) : call.end(trailers),
        );
      };
    default:
      throw new Error(`${method.name} streams both ways, which the adapter does not handle`);
  }
}

async function* receiveAll(call: ServerReadableStream<Buffer, Buffer>, schema: DescMessage): AsyncGenerator<Message> {
  try {
    for await (const bytes of call.iterator({ destroyOnReturn: false })) yield decode(schema, bytes);
  } catch (error) {
    if (!call.cancelled) throw error;
  }
  if (call.cancelled) throw cancelledByCaller();
}

async function sendAll(
  call: ServerWritableStream<Buffer, Buffer>,
  schema: DescMessage,
  produce: (cancelled: AbortSignal) => AsyncIterable<MessageInitShape<DescMessage>>,
): Promise<undefined> {
  const cancellation = new AbortController();
  const { signal } = cancellation;
  call.once("cancelled", () => cancellation.abort());
  try {
    for await (const reply of produce(signal)) {
      if (!call.write(encode(schema, reply))) await once(call, "drain", { signal });
    }
  } catch (error) {
    throw signal.aborted ? cancelledByCaller() : error;
  }
}

function cancelledByCaller(): ServeError {
  return new ServeError("cancelled", "the caller cancelled the call, or its deadline passed");
}

function decode(schema: DescMessage, bytes: Buffer): Message {
  try {
    return fromBinary(schema, bytes);
  } catch (error) {
    throw invalid(`the message is not a valid ${schema.typeName}: ${(error as Error).message}`);
  }
}

/** grpc-js takes nothing but a Buffer. */
function encode(schema: DescMessage, reply: MessageInitShape<DescMessage>): Buffer {
  const bytes = toBinary(schema, create(schema, reply));
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The round trip through UTF-8 also replaces a lone surrogate, on which grpc-js would throw. */
function shortened(message: string): string {
  const bytes = Buffer.from(message);
  return bytes.toString("utf8", 0, MAX_DETAILS_BYTES) + (bytes.length > MAX_DETAILS_BYTES ? "…" : "");
}
