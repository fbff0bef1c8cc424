import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { conditions, ratio, table } from "../report.ts";
import { openServer } from "../served.ts";
import type { Settings } from "../settings.ts";
import { loadWorkload } from "../workload.ts";

const megabytes = (bytes: number) => `${(bytes / 1e6).toFixed(1)} MB`;

function residentBytes(pid: number): number {
  return 1024 * Number(execFileSync("ps", ["-o", "rss=", "-p", String(pid)], { encoding: "utf8" }));
}

/** What it costs to load a model, each time into a new server with an empty store. */
export async function benchLoading(options: Settings & { models: readonly string[] }): Promise<void> {
  console.log(`${conditions(options)}.`);
  const row = table("Model", "Policy", "Ready after", "File", "Memory", "Memory / file");
  for (const model of options.models) {
    const workload = await loadWorkload(model, options.batch);
    const fileBytes = statSync(workload.path).size;
    for (const policy of ["guess", "auto"]) {
      await using server = await openServer(options);
      // The first model also pays for the server's own heap and compiled code.
      await using _first = await server.load(await loadWorkload("ocr_angle", 1), policy);
      const idleBytes = residentBytes(server.pid);
      await using served = await server.load(workload, policy);
      const addedBytes = residentBytes(server.pid) - idleBytes;
      const ready = `${served.readySeconds.toFixed(2)} s`;
      row(model, policy, ready, megabytes(fileBytes), megabytes(addedBytes), ratio(addedBytes / fileBytes));
    }
  }
  console.log("\nThe time includes the upload.");
  console.log("Memory is the growth of the server's resident set by the end of one prediction, activations included.");
  console.log("The server has already loaded a small model with the same policy.");
}
