import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

function withAncestors(path: string): string[] {
  return path === dirname(path) ? [path] : [path, ...withAncestors(dirname(path))];
}

/** The tightest CPU quota on this process's control group or its ancestors, in cores; infinite when there is none. */
export function cpuQuota(root = "/"): number {
  const mount = join(root, "sys/fs/cgroup");
  const groups = readOrEmpty(join(root, "proc/self/cgroup")).match(/(?<=^\d+:(|(.*,)?cpu(,.*)?):)\/.*$/gm) ?? ["/"];
  const quotas = groups.flatMap(withAncestors).flatMap((group) => {
    const [quota, period] = readOrEmpty(join(mount, group, "cpu.max")).split(" ");
    const legacy = (file: string) => Number(readOrEmpty(join(mount, "cpu", group, file)));
    return [Number(quota) / Number(period), legacy("cpu.cfs_quota_us") / legacy("cpu.cfs_period_us")];
  });
  // "max", -1 and a missing file all mean no limit.
  return Math.min(...quotas.filter((cores) => cores > 0));
}

/** Threads beyond a container's quota would spin it away and be throttled. Node 20 sees only the affinity mask. */
export function usableCpus(): number {
  return Math.max(1, Math.min(availableParallelism(), Math.floor(cpuQuota())));
}
