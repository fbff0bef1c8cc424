import { expect, test } from "vitest";
import { cpuQuota } from "../../server/src/engine/cpus.ts";
import { Engine } from "../../server/src/engine/engine.ts";
import { scratchFolder } from "../support/scratch.ts";

test.each<[string, Record<string, string>, number]>([
  ["no control groups", {}, Infinity],
  ["no limit", { "proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "max 100000\n" }, Infinity],
  [
    "a tighter limit on an ancestor",
    {
      "proc/self/cgroup": "0::/pod/container\n",
      "sys/fs/cgroup/pod/cpu.max": "250000 100000\n",
      "sys/fs/cgroup/pod/container/cpu.max": "800000 100000\n",
    },
    2.5,
  ],
  [
    "version 1 in a container",
    {
      "proc/self/cgroup": "5:cpuset:/other\n4:cpu,cpuacct:/docker/abc\n",
      "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "150000\n",
      "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
    },
    1.5,
  ],
])("the CPU quota with %s", async (_, files, cores) => {
  expect(cpuQuota(await scratchFolder(files))).toBe(cores);
});

test("an engine names what is wrong with its options", () => {
  expect(() => new Engine({ threads: 0 })).toThrow("from 1 to 1024, not 0");
  expect(() => new Engine({ instructionSet: "mmx" })).toThrow(/no instruction set "mmx"; it has .*baseline/);
});
