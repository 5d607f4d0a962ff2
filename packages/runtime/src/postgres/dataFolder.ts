/** Postgres's folder inside a project's. It appears whole, by a rename, or not at all. */
import { existsSync, readdirSync } from "node:fs"
import { mkdir, rename, rm, writeFile } from "node:fs/promises"
import { join } from "node:path"
import { flushPath } from "../flushPath.ts"
import { postgresDraft, postgresFolder } from "../project/layout.ts"
import { Refusal } from "../Refusal.ts"
import { readBundle } from "./image/Bundle.ts"

const writeImage = async (path: string): Promise<void> => {
  const image = readBundle("data")
  const folders = [path, ...image.filter(({ bytes }) => bytes === undefined).map((entry) => join(path, entry.path))]
  for (const folder of folders) await mkdir(folder, 0o700)
  await Promise.all(
    image.map(
      async ({ path: name, bytes }) => bytes && writeFile(join(path, name), bytes, { mode: 0o600, flush: true }),
    ),
  )
  await Promise.all(folders.map(flushPath))
}

/** Gives the project a database from the image. `fill` may change it first, and gets its path. */
export const createData = async (folder: string, fill?: (path: string) => Promise<void>): Promise<void> => {
  const draft = join(folder, postgresDraft)
  await rm(draft, { recursive: true, force: true })
  try {
    await writeImage(draft)
    await fill?.(draft)
    await rename(draft, join(folder, postgresFolder))
    await flushPath(folder)
  } finally {
    await rm(draft, { recursive: true, force: true })
  }
}

export const hasData = (folder: string): boolean => existsSync(join(folder, postgresFolder))

/** An import can bring links, and Postgres could move one to where it leads out of the volume. */
export const checkData = (path: string): void => {
  const entries = readdirSync(path, { recursive: true, withFileTypes: true })
  const link = entries.find((entry) => entry.isSymbolicLink())
  const problem = link
    ? `holds the link "${link.name}"`
    : existsSync(join(path, "PG_VERSION"))
      ? null
      : "has no PG_VERSION"
  if (problem !== null) {
    throw new Refusal(500, "damaged_database", `The project's Postgres folder ${problem}. Restore it from a backup.`)
  }
}
