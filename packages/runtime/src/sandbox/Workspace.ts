import { type FileToWrite, maxListedFiles } from "@roosthub/core/internal/protocol/transport"
import { constants } from "node:fs"
import { chmod, lstat, mkdir, open, readdir, rm } from "node:fs/promises"
import { dirname, join } from "node:path"
import type { Readable } from "node:stream"

/** A failure that the caller can mend. */
export class Mistake extends Error {
  readonly status: number

  constructor(status: number, message: string) {
    super(message)
    this.status = status
  }
}

const causes: Readonly<Record<string, readonly [status: number, cause: string]>> = {
  ENOENT: [404, "does not exist"],
  EISDIR: [400, "is a folder"],
  ENOTDIR: [400, "needs a folder where there is a file"],
  EEXIST: [400, "needs a folder where there is a file"],
  ENXIO: [400, "is not a plain file"],
  ELOOP: [400, "is a link that leads to itself"],
  ENAMETOOLONG: [400, "has a name that is too long"],
  EACCES: [400, "is not open to the sandbox's user"],
  ENOSPC: [409, "does not fit on the sandbox's disk"],
}

const about = async <A>(path: string, work: () => Promise<A>): Promise<A> => {
  try {
    return await work()
  } catch (error) {
    const known = error instanceof Error && "code" in error ? causes[String(error.code)] : undefined
    throw known === undefined ? error : new Mistake(known[0], `"${path}" ${known[1]}.`)
  }
}

// Opening a named pipe would otherwise wait for good, in a thread that all file calls need.
const toRead = constants.O_RDONLY | constants.O_NONBLOCK
const toWrite = constants.O_WRONLY | constants.O_CREAT | constants.O_TRUNC | constants.O_NONBLOCK

/** The folder that commands run in. Links are followed, since a command could read the same files anyway. */
export class Workspace {
  readonly root: string

  constructor(root: string) {
    this.root = root
  }

  /** A file is written in place, because a watcher that follows its inode would miss a rename. */
  async write(files: ReadonlyArray<FileToWrite>): Promise<void> {
    for (const { path, content, encoding = "utf8", is_executable } of files) {
      const target = join(this.root, path)
      await about(path, async () => {
        await mkdir(dirname(target), { recursive: true })
        const file = await open(target, toWrite)
        await file.writeFile(content, encoding).finally(() => file.close())
        if (is_executable !== undefined) await chmod(target, is_executable ? 0o755 : 0o644)
      })
    }
  }

  read(path: string): Promise<Readable> {
    return about(path, async () => {
      const file = await open(join(this.root, path), toRead)
      const stats = await file.stat()
      if (stats.isFile()) return file.createReadStream()
      await file.close()
      throw new Mistake(400, `"${path}" is ${stats.isDirectory() ? "a folder" : "not a plain file"}.`)
    })
  }

  list(path: string): Promise<ReadonlyArray<object>> {
    return about(path, async () => {
      const folder = join(this.root, path)
      const names = await readdir(folder)
      if (names.length > maxListedFiles)
        throw new Mistake(400, `"${path}" has more than ${maxListedFiles} entries. List it with a command.`)
      const entries = await Promise.allSettled(
        names.toSorted().map(async (name) => {
          const stats = await lstat(join(folder, name))
          const kind = stats.isDirectory() ? "folder" : stats.isSymbolicLink() ? "link" : "file"
          return { name, kind, size_bytes: kind === "file" ? stats.size : 0, modified_at: stats.mtime.toISOString() }
        }),
      )
      // A running program may remove one meanwhile.
      return entries.flatMap((entry) => (entry.status === "fulfilled" ? [entry.value] : []))
    })
  }

  remove(path: string): Promise<void> {
    return about(path, () => rm(join(this.root, path), { recursive: true }))
  }
}
