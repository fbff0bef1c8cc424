import { cpus } from "node:os";
import { counted } from "../../server/src/common/wording.ts";
import type { Timing } from "./race.ts";
import type { Settings } from "./settings.ts";

export function conditions({ threads, batch, instructionSet }: Settings): string {
  const held = instructionSet ? `, ${instructionSet}` : "";
  return `${cpus()[0].model}, ${counted(threads, "thread")}${held}, float32, batch ${batch}`;
}

export const percent = (share: number) => `${(share * 100).toFixed(0)}%`;
export const ratio = (value: number) => `${value.toFixed(2)}×`;
export const gigaflops = (flopsPerSecond: number) => `${(flopsPerSecond / 1e9).toFixed(0)} GFLOP/s`;

export function milliseconds(timing: Timing | undefined): string {
  if (!timing) return "-";
  const value = timing.seconds * 1000;
  return `${value.toFixed(value < 10 ? 2 : 1)} ±${percent(timing.spread / 2)}`;
}

export const TIMING_KEY = "Times are medians in ms, ± half the interquartile range of the rounds.";

/** Prints the head of a Markdown table, and returns the function that prints a row, so that rows show as they come. */
export function table(...headings: string[]): (...cells: string[]) => void {
  const widths = headings.map((heading, column) => Math.max(heading.length, column === 0 ? 21 : 11));
  function row(...cells: string[]) {
    const padded = cells.map((cell, column) => (column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column])));
    console.log(`| ${padded.join(" | ")} |`);
  }
  console.log();
  row(...headings);
  row(...widths.map((width, column) => (column === 0 ? "" : ":").padStart(width, "-")));
  return row;
}
