import { randomUUID } from "node:crypto";
import { access, copyFile, link, mkdir, readFile, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { ServeError } from "../common/errors.ts";
import type { LocalFile } from "../onnx/files.ts";
import {
  entriesOf,
  hasCode,
  hashFile,
  makeDirectoryDurably,
  renameDurably,
  syncToDisk,
  unlessMissing,
  writeDurably,
} from "./disk.ts";
import { decodeRecord, decodeVersion, encodeRecord, encodeVersion, SHA256_PATTERN } from "./records.ts";
import { removeTree, scratchPath, sweepScratch } from "./scratch.ts";
import type { Draft, Store, VersionContents, VersionRecord } from "./store.ts";
import { Turns } from "./turns.ts";

const HEX_PATTERN = /^[0-9a-f]+$/;
const LIVE_RECORD = "version.json";
const DELETED_RECORD = "deleted.json";

/**
 * A store in a directory:
 *
 *     store.json                                  the format version
 *     blobs/<sha256>                              ONNX and external-data files
 *     models/<name in hex>/<number>/version.json  renamed on deletion, so that the number stays taken
 *     tunings/<key>.json
 *     tmp/                                        everything is written here, then renamed into place
 */
export class DirectoryStore implements Store {
  readonly #root: string;
  readonly #verifiedBlobs = new Set<string>();
  /** Keeps the collection of blobs apart from commits, whose blobs land before their record. */
  readonly #turns = new Turns();

  private constructor(root: string) {
    this.#root = root;
  }

  /** Creates the store if it is not there. */
  static async open(directory: string): Promise<DirectoryStore> {
    const store = new DirectoryStore(resolve(directory));
    const marker = await unlessMissing(readFile(store.#path("store.json"), "utf8"));
    if (marker !== undefined) decodeRecord(marker, "store.json");
    for (const part of ["", "blobs", "models", "tunings", "tmp"]) await makeDirectoryDurably(store.#path(part));
    if (marker === undefined) await store.#replace(store.#path("store.json"), encodeRecord({}));
    return store;
  }

  async listModels(): Promise<string[]> {
    const names = [];
    for (const entry of await entriesOf(this.#path("models"), HEX_PATTERN)) {
      const name = Buffer.from(entry, "hex").toString();
      if ((await this.listVersions(name)).length > 0) names.push(name);
    }
    return names;
  }

  async listVersions(name: string): Promise<number[]> {
    const taken = await this.#takenNumbers(name);
    const isLive = (version: number) => unlessMissing(access(this.#recordPath(name, version)).then(() => true));
    const live = await Promise.all(taken.map(isLive));
    return taken.filter((_, index) => live[index]);
  }

  async readVersion(name: string, version: number): Promise<VersionRecord> {
    const text = await unlessMissing(readFile(this.#recordPath(name, version), "utf8"));
    if (text === undefined) throw new ServeError("not_found", "the version is no longer in the store");
    return decodeVersion(text);
  }

  async fetchFile(sha256: string): Promise<LocalFile> {
    const path = this.#blobPath(sha256);
    const found = await unlessMissing(
      this.#verifiedBlobs.has(sha256) ? access(path).then(() => sha256) : hashFile(path),
    );
    if (found !== sha256) {
      const fault = found === undefined ? "missing" : "damaged";
      throw new ServeError("data_loss", `the stored file ${sha256} is ${fault}; upload the model again`);
    }
    this.#verifiedBlobs.add(sha256);
    return { path, sha256 };
  }

  async startDraft(): Promise<Draft> {
    const directory = scratchPath(this.#path("tmp"));
    await mkdir(directory);
    const pathsByHash = new Map<string, string>();
    const add = async (fill: (path: string) => Promise<string>): Promise<LocalFile> => {
      const path = join(directory, randomUUID());
      const sha256 = await fill(path);
      pathsByHash.set(sha256, path);
      return { path, sha256 };
    };
    return {
      writeFile: (content) => add((path) => writeDurably(path, content)),
      reuseFile: (sha256) => add((path) => this.#share(sha256, path)),
      commit: (name, contents, after) =>
        this.#turns.take("blobs", () => this.#commit(name, contents, after, pathsByHash)),
      discard: () => removeTree(directory),
    };
  }

  deleteVersions(name: string, versions: readonly number[]): Promise<void> {
    return this.#turns.take("blobs", async () => {
      for (const version of versions) {
        const record = this.#recordPath(name, version);
        await unlessMissing(renameDurably(record, join(dirname(record), DELETED_RECORD)));
      }
      await this.#removeUnusedBlobs();
    });
  }

  async sweep(): Promise<void> {
    await sweepScratch(this.#path("tmp"));
    await this.#turns.take("blobs", () => this.#removeUnusedBlobs());
  }

  async readTuning(key: string): Promise<unknown> {
    const text = await unlessMissing(readFile(this.#tuningPath(key), "utf8"));
    try {
      return text === undefined ? undefined : decodeRecord(text, "a tuning").value;
    } catch {
      // A measurement can be made again, so an unreadable one is as good as none.
      return undefined;
    }
  }

  async writeTuning(key: string, value: unknown): Promise<void> {
    await this.#replace(this.#tuningPath(key), encodeRecord({ value }));
  }

  /** A hard link where the file system has them, and a copy elsewhere. */
  async #share(sha256: string, path: string): Promise<string> {
    const blob = await this.fetchFile(sha256);
    await link(blob.path, path).catch(() => copyFile(blob.path, path).then(() => syncToDisk(path)));
    return sha256;
  }

  async #commit(
    name: string,
    contents: VersionContents,
    after: number,
    pathsByHash: ReadonlyMap<string, string>,
  ): Promise<VersionRecord> {
    try {
      for (const sha256 of new Set(blobsOf(contents))) {
        const path = pathsByHash.get(sha256);
        if (path === undefined) throw new Error(`The draft has no file ${sha256}`);
        // Replacing a blob that is already there mends it, if it was damaged.
        await renameDurably(path, this.#blobPath(sha256));
        this.#verifiedBlobs.add(sha256);
      }
      await makeDirectoryDurably(this.#modelPath(name));
      for (;;) {
        const version = Math.max(after, (await this.#takenNumbers(name)).at(-1) ?? 0) + 1;
        const record = { ...contents, name, version, createdAt: new Date().toISOString() };
        if (await this.#claimNumber(record)) return record;
      }
    } catch (error) {
      await this.#removeUnusedBlobs();
      throw error;
    }
  }

  /** Renaming a directory onto one that has entries fails, so of two writers exactly one gets the number. */
  async #claimNumber(record: VersionRecord): Promise<boolean> {
    const directory = scratchPath(this.#path("tmp"));
    try {
      await mkdir(directory);
      await writeDurably(join(directory, LIVE_RECORD), [encodeVersion(record)]);
      await syncToDisk(directory);
      await renameDurably(directory, dirname(this.#recordPath(record.name, record.version)));
      return true;
    } catch (error) {
      await removeTree(directory);
      if (hasCode(error, "ENOTEMPTY", "EEXIST")) return false;
      throw error;
    }
  }

  async #removeUnusedBlobs(): Promise<void> {
    const unused = new Set(await entriesOf(this.#path("blobs"), SHA256_PATTERN));
    for (const name of await this.listModels()) {
      for (const version of await this.listVersions(name)) {
        const record = await this.readVersion(name, version).catch(() => undefined);
        // A record that cannot be read might use any blob.
        if (!record) return;
        for (const sha256 of blobsOf(record)) unused.delete(sha256);
      }
    }
    for (const sha256 of unused) {
      this.#verifiedBlobs.delete(sha256);
      await rm(this.#blobPath(sha256), { force: true });
    }
  }

  async #takenNumbers(name: string): Promise<number[]> {
    const entries = await entriesOf(this.#modelPath(name), /^[1-9]\d*$/);
    return entries.map(Number).sort((a, b) => a - b);
  }

  async #replace(path: string, text: string): Promise<void> {
    const scratch = scratchPath(this.#path("tmp"));
    try {
      await writeDurably(scratch, [text]);
      await renameDurably(scratch, path);
    } finally {
      await removeTree(scratch);
    }
  }

  #path(...parts: string[]): string {
    return join(this.#root, ...parts);
  }

  /** In hex, no name can leave the directory, or collide with another where letter case is ignored. */
  #modelPath(name: string): string {
    return this.#path("models", Buffer.from(name).toString("hex"));
  }

  #recordPath(name: string, version: number): string {
    return join(this.#modelPath(name), String(version), LIVE_RECORD);
  }

  #blobPath(sha256: string): string {
    return this.#path("blobs", checkedHex(sha256));
  }

  #tuningPath(key: string): string {
    return this.#path("tunings", `${checkedHex(key)}.json`);
  }
}

function blobsOf({ model, external }: VersionContents): string[] {
  return [model, ...external.map((file) => file.sha256)];
}

function checkedHex(key: string): string {
  if (!HEX_PATTERN.test(key)) throw new Error(`Expected a hex digest, got ${JSON.stringify(key)}`);
  return key;
}
