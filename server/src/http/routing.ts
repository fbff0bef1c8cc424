import type { FastifyRequest } from "fastify";
import { type ModelRef, toModelRef } from "../models/names.ts";

declare module "fastify" {
  interface FastifyContextConfig {
    /** See `CallRecord.frequent`. */
    frequent?: boolean;
  }
}

export const FREQUENT = { config: { frequent: true } };

/** A model's path, and the path of one of its versions. */
export function modelPaths(prefix: string): string[] {
  return [`${prefix}/:name`, `${prefix}/:name/versions/:version`];
}

export function modelRefOf(request: FastifyRequest): ModelRef {
  const { name, version } = request.params as { name: string; version?: string };
  // An empty version in a path is a slip, such as an unset shell variable, and must not come to mean every version.
  return toModelRef(name, version === "" ? " " : version);
}
