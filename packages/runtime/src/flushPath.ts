import { open } from "node:fs/promises"

/** Puts a file, or the names in a folder, on the disk. */
export const flushPath = async (path: string): Promise<void> => {
  await using handle = await open(path)
  await handle.sync()
}
