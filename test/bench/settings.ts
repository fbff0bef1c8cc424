/** What every mode of the benchmark takes from the command line. */
export interface Settings {
  readonly threads: number;
  readonly batch: number;
  readonly rounds: number;
  /** The widest that the CPU has, when absent. */
  readonly instructionSet?: "avx512" | "avx2" | "baseline";
}

export const ALGORITHMS = ["direct", "smm", "gemm", "implicit_gemm", "implicit_precomp_gemm", "winograd"];
