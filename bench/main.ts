/** `npm run bench [-- scenario…]`. `docs/performance.md` has the method. */

import { spawnSync } from "node:child_process"
import { availableParallelism, cpus } from "node:os"
import { backup, unchanged } from "./scenarios/backups.ts"
import { hop, scale } from "./scenarios/cluster.ts"
import { docker } from "./scenarios/docker.ts"
import { flood } from "./scenarios/flood.ts"
import { functions } from "./scenarios/functions.ts"
import { fleet, tunnel } from "./scenarios/hosts.ts"
import { pg } from "./scenarios/litePg.ts"
import { open, transfer } from "./scenarios/memory.ts"
import { queues } from "./scenarios/queues.ts"
import { sleepers } from "./scenarios/sleepers.ts"
import { large, small, websockets } from "./scenarios/throughput.ts"
import { tls } from "./scenarios/tls.ts"
import { tracing } from "./scenarios/tracing.ts"
import { wakes } from "./scenarios/wakes.ts"
import { formatFigure, isMet, type Scenario } from "./support/figures.ts"

const scenarios = new Map<string, Scenario>(
  Object.entries({
    small,
    large,
    websockets,
    tls,
    tracing,
    wakes,
    pg,
    functions,
    queues,
    docker,
    sleepers,
    open,
    transfer,
    backup,
    unchanged,
    flood,
    hop,
    scale,
    fleet,
    tunnel,
  }),
)

const refuse = (message: string): never => {
  console.error(message)
  return process.exit(2)
}

const isMissing = (tool: string): boolean => spawnSync(tool, ["-h"]).error !== undefined

if (process.platform !== "linux" || availableParallelism() < 2) refuse("The benchmark needs Linux and two cores.")
if (["wrk", "caddy", "/usr/sbin/nginx", "taskset", "zstd"].some(isMissing)) {
  refuse("The benchmark needs its peers. On Debian: apt-get install wrk caddy nginx-light util-linux zstd")
}

const names = process.argv.length > 2 ? process.argv.slice(2) : [...scenarios.keys()]
const chosen = names.map(
  (name) => scenarios.get(name) ?? refuse(`The scenarios are: ${[...scenarios.keys()].join(", ")}`),
)

console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}\n`)
for (const scenario of chosen) {
  for (const figure of await scenario()) {
    console.log(formatFigure(figure))
    if (!isMet(figure)) process.exitCode = 1
  }
}
