import { allocatorEnv } from "./allocator.ts"
import { initdb, startPostgres } from "./postgres.ts"
import { isAvailable } from "./tools.ts"

export default async ({ provide }) => {
  const postgres = isAvailable(initdb, "Postgres (initdb)") ? await startPostgres() : undefined
  provide("postgresUrl", postgres?.url)
  // For the workers, which start later.
  Object.assign(process.env, allocatorEnv)
  return () => postgres?.destroy()
}
