import { existsSync, readFileSync } from "node:fs";

/** The sources lie one level deeper in the package than the compiled files do. */
const manifest = ["../../package.json", "../../../package.json"]
  .map((path) => new URL(path, import.meta.url))
  .find(existsSync);

export const SERVER_VERSION: string = JSON.parse(readFileSync(manifest as URL, "utf8")).version;
