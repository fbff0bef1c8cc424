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
  return toModelRef(name, version);
}
