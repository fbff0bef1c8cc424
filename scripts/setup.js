// Brings a checkout to a runnable state, doing only what is out of date. It runs before any package is installed.
// Usage: node scripts/setup.js [packages] [protos] [addon] [server]   (default: all)
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const STAMPS = join(".cache", "setup");

const steps = {
  packages: {
    title: "Installing packages",
    inputs: ["package-lock.json"],
    output: "node_modules",
    build: () => run("npm", "ci", "--include=dev", "--no-audit", "--no-fund"),
  },
  protos: {
    title: "Generating protocol messages",
    inputs: ["proto", "buf.gen.yaml", "package-lock.json"],
    output: "server/src/gen",
    build: () => run("buf", "generate"),
  },
  addon: {
    title: "Building the native engine",
    inputs: ["native", "CMakeLists.txt", "package-lock.json"],
    output: "build/Release/swapserve.node",
    build() {
      if (spawnSync("cmake", ["--version"]).error) {
        stop("CMake 3.20 or later and a C++20 compiler are needed. On Debian: apt-get install cmake g++ make");
      }
      run("cmake-js", "build", `--parallel=${availableParallelism()}`, "--log-level=warn");
    },
  },
  server: {
    title: "Compiling the server",
    inputs: ["server/src", "tsconfig.json", "package-lock.json"],
    output: "dist",
    build() {
      rmSync("dist", { recursive: true, force: true });
      run("tsc");
    },
  },
};

function stop(message) {
  console.error(message);
  process.exit(1);
}

function run(command, ...args) {
  const PATH = [join(process.cwd(), "node_modules", ".bin"), process.env.PATH].join(delimiter);
  // Progress goes to stderr, so that the stdout of `npm start` is the server's log alone.
  const { status, error } = spawnSync(command, args, { stdio: ["ignore", 2, 2], env: { ...process.env, PATH } });
  if (status !== 0) stop(`Set-up failed at "${[command, ...args].join(" ")}"${error ? `: ${error.message}` : ""}`);
}

function filesUnder(path) {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesUnder(join(path, name)));
}

function fingerprint(paths) {
  const hash = createHash("sha256");
  for (const file of paths.flatMap(filesUnder)) hash.update(file).update(readFileSync(file));
  return hash.digest("hex");
}

const asked = process.argv.slice(2);
for (const name of asked.length > 0 ? asked : Object.keys(steps)) {
  const step = steps[name] ?? stop(`Unknown step "${name}". The steps are ${Object.keys(steps).join(", ")}.`);
  const stamp = join(STAMPS, name);
  const current = fingerprint(step.inputs);
  if (existsSync(step.output) && existsSync(stamp) && readFileSync(stamp, "utf8") === current) continue;
  console.error(`${step.title}...`);
  rmSync(stamp, { force: true });
  step.build();
  mkdirSync(STAMPS, { recursive: true });
  writeFileSync(stamp, current);
}
