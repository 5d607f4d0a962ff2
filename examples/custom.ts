// A deployment as a list of choices: the store in Postgres, instances in Docker, backups in S3.
// Each `layerConfig` reads its ROOST_* variables, and each has a `layer` that takes options instead.
import { NodeRuntime } from "@effect/platform-node"
import { S3BlobStore } from "@roosthub/adapters/blob/s3"
import { DockerOrchestrator } from "@roosthub/adapters/orchestrator/docker"
import { PostgresStore } from "@roosthub/adapters/store/postgres"
import { selfHosted } from "@roosthub/presets"
import { Layer } from "effect"

const hub = selfHosted({
  store: PostgresStore.layerConfig,
  orchestrator: DockerOrchestrator.layerConfig,
  blobs: S3BlobStore.layerConfig,
  runtimeImage: process.env["ROOST_RUNTIME_IMAGE"],
  proxy: { port: Number(process.env["PORT"] ?? 8080) },
  hello: false,
})

NodeRuntime.runMain(Layer.launch(hub))
