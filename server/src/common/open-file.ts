import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { ServeError } from "./errors.ts";

/** A file that is read in pieces for as long as a model is loaded. It stays readable if it is renamed or deleted. */
export class OpenFile {
  readonly descriptor: number;
  readonly sha256: string;
  readonly size: number;
  readonly #modified: number;

  constructor(path: string, sha256: string) {
    this.descriptor = openSync(path, "r");
    this.sha256 = sha256;
    ({ size: this.size, mtimeMs: this.#modified } = fstatSync(this.descriptor));
  }

  read(offset: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafeSlow(length);
    for (let done = 0; done < length; ) {
      const got = readSync(this.descriptor, bytes, done, length - done, offset + done);
      if (got === 0) throw changed();
      done += got;
    }
    return bytes;
  }

  /** Weights from a file that was overwritten in place would give wrong answers. */
  assertUnchanged(): void {
    const { size, mtimeMs } = fstatSync(this.descriptor);
    if (size !== this.size || mtimeMs !== this.#modified) throw changed();
  }

  close(): void {
    closeSync(this.descriptor);
  }
}

function changed(): ServeError {
  return new ServeError("data_loss", "the model's file has changed on disk since it was loaded; restart to serve it");
}
