/** The first program of a sandbox. It is built as one file that needs only Node, so that any image can take it in. */
import { type SandboxConfig, Variable } from "@roosthub/core/internal/protocol/transport"
import { startSandboxServer } from "./sandbox/server.ts"

const { [Variable.sandbox]: configText = "", PORT: port, HOST: host, ...env } = process.env
const config: SandboxConfig = JSON.parse(configText)
const { end } = await startSandboxServer(config, { host, port: Number(port) }, env)

for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => void end().finally(() => process.exit(0)))
// With the output gone there is nowhere to report its loss.
process.stdout.on("error", () => process.stdout.destroy())
