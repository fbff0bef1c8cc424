import type { IncomingMessage } from "node:http";
import { ServeError } from "../common/errors.ts";

/** The body as it arrives. Leaving the loop early keeps the connection, so that an error can still be sent. */
export async function* chunksOf(request: IncomingMessage): AsyncGenerator<Uint8Array> {
  try {
    yield* request.iterator({ destroyOnReturn: false });
  } catch (cause) {
    throw disconnected(cause);
  }
}

export function disconnected(cause: unknown): ServeError {
  return new ServeError("cancelled", "the connection closed before the whole body arrived", { cause });
}

/** `subject` names the content in the error for too much of it. */
export async function readAll(chunks: AsyncIterable<Uint8Array>, maxBytes: number, subject: string): Promise<Buffer> {
  const kept: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > maxBytes) {
      throw new ServeError("resource_exhausted", `${subject} is larger than the limit of ${maxBytes} bytes`);
    }
    kept.push(chunk);
  }
  return Buffer.concat(kept, length);
}

/** Reads at least `length` bytes, or all that there are, without taking them from the content. */
export async function peek(chunks: AsyncGenerator<Uint8Array>, length: number) {
  let head = Buffer.alloc(0);
  while (head.length < length) {
    const { done, value } = await chunks.next();
    if (done) break;
    head = Buffer.concat([head, value]);
  }
  async function* whole() {
    try {
      yield head;
      yield* chunks;
    } finally {
      await chunks.return(undefined);
    }
  }
  return { head, content: whole() };
}
