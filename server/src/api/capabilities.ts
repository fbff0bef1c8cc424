import { create } from "@bufbuild/protobuf";
import { type GetCapabilitiesResponse, GetCapabilitiesResponseSchema } from "../gen/swapserve/v1/server_pb.ts";
import { capabilities } from "../network/capabilities.ts";
import type { ApiContext } from "./context.ts";

export function getCapabilities({ engine }: ApiContext): GetCapabilitiesResponse {
  const { algorithms, operators, ...rest } = capabilities(engine);
  return create(GetCapabilitiesResponseSchema, {
    ...rest,
    operators: [...operators],
    algorithms: mapValues(algorithms, (byDevice) => ({
      devices: mapValues(byDevice, (names) => ({ names: [...names] })),
    })),
  });
}

function mapValues<From, To>(record: Readonly<Record<string, From>>, map: (value: From) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, map(value)]));
}
