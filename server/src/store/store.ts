import type { LocalFile } from "../onnx/files.ts";
import type { TuningStore } from "../select/tunings.ts";

/** What a version is made of. Files are named by the SHA-256 of their content. */
export interface VersionContents {
  readonly model: string;
  readonly external: readonly { readonly location: string; readonly sha256: string }[];
  /** Opaque to the store. */
  readonly config: unknown;
}

export interface VersionRecord extends VersionContents {
  readonly name: string;
  readonly version: number;
  readonly createdAt: string;
}

/** Keeps versions for good. A method that changes something resolves once the change would survive a power cut. */
export interface Store extends TuningStore {
  /** The names that have a version. */
  listModels(): Promise<string[]>;
  /** In ascending order. */
  listVersions(name: string): Promise<number[]>;
  /** Rejects with `not_found`, or with `data_loss` for a damaged record. */
  readVersion(name: string, version: number): Promise<VersionRecord>;
  /** A stored file on local disk, its content checked. Rejects with `data_loss`. */
  fetchFile(sha256: string): Promise<LocalFile>;
  startDraft(): Promise<Draft>;
  /** Their numbers stay taken. Files that no other version uses are removed. */
  deleteVersions(name: string, versions: readonly number[]): Promise<void>;
  /** Removes what a crash left behind. */
  sweep(): Promise<void>;
}

/** Files on their way to becoming a version. They are on local disk, so that a network can be tried on them first. */
export interface Draft {
  writeFile(content: AsyncIterable<Uint8Array>): Promise<LocalFile>;
  /** Adds a stored file, which then outlasts the deletion of the versions that use it. */
  reuseFile(sha256: string): Promise<LocalFile>;
  /** Stores the version under a number that is above `after` and that `name` never had. */
  commit(name: string, contents: VersionContents, after: number): Promise<VersionRecord>;
  /** Ends every draft, committed or not. Its files' paths are then gone, though open files stay readable. */
  discard(): Promise<void>;
}
