import { isIPv6 } from "node:net";
import { promisify } from "node:util";
import { type DescFile, type DescService, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Server, ServerCredentials, setLogger } from "@grpc/grpc-js";
import { ReflectionService } from "@grpc/reflection";
import type { Logger } from "pino";
import type { ApiContext } from "../api/context.ts";
import type { Listener } from "../api/listener.ts";
import { addService } from "./adapter.ts";
import { healthService } from "./health-service.ts";
import { inferenceService } from "./inference-service.ts";
import { modelService, serverService } from "./management-services.ts";

export function grpcListener(api: ApiContext, log: Logger): Listener {
  // By default the library writes plain text to stderr, and repeats there what it also reports as an error.
  setLogger({ error: (...parts: unknown[]) => log.debug({ grpc: parts.join(" ") }, "grpc-js") });
  const server = new Server({
    "grpc.max_receive_message_length": api.limits.maxRequestBytes,
    "grpc.enable_channelz": 0,
  });
  const implementations = [inferenceService(api), modelService(api), serverService(api)];
  implementations.push(
    healthService(
      api,
      implementations.map(({ service }) => service.typeName),
    ),
  );
  for (const implementation of implementations) addService(server, implementation, log);
  reflectionOf(implementations.map(({ service }) => service)).addToServer(server);
  return {
    listen: (host, port) =>
      promisify(server.bindAsync).call(
        server,
        `${isIPv6(host) ? `[${host}]` : host}:${port}`,
        ServerCredentials.createInsecure(),
      ),
    close: () => promisify(server.tryShutdown).call(server),
    abort: () => server.forceShutdown(),
  };
}

/** The library asks for proto-loader's definitions, but reads nothing of them except the encoded files. */
function reflectionOf(services: readonly DescService[]): ReflectionService {
  const withImports = (file: DescFile): DescFile[] => [...file.dependencies.flatMap(withImports), file];
  const files = new Set(services.flatMap(({ file }) => withImports(file)));
  const fileDescriptorProtos = [...files].map((file) => Buffer.from(toBinary(FileDescriptorProtoSchema, file.proto)));
  return new ReflectionService({ all: { fileDescriptorProtos } } as never);
}
