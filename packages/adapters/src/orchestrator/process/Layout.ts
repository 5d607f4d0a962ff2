import type { Volume } from "@roosthub/core"
import { existsSync, mkdirSync, readdirSync, statSync } from "node:fs"
import { join, resolve } from "node:path"

const isSegment = (id: string): boolean => /^[\w-]{1,128}$/.test(id)

const segment = (id: string): string => {
  if (!isSegment(id)) throw new Error(`"${id}" cannot name a file`)
  return id
}

/** Where things are under the data directory. */
export class Layout {
  readonly root: string
  readonly run: string
  /** Stays the same when the directory is moved, and differs in a copy. */
  readonly identity: string

  constructor(dataDir: string) {
    this.root = resolve(dataDir)
    this.run = join(this.root, "run")
    for (const folder of [this.run, join(this.root, "logs")]) mkdirSync(folder, { recursive: true, mode: 0o700 })
    const { dev, ino } = statSync(this.root, { bigint: true })
    this.identity = `${dev}:${ino}`
  }

  org(orgId: string): string {
    return join(this.root, "orgs", segment(orgId))
  }

  orgIds(): ReadonlyArray<string> {
    const orgs = join(this.root, "orgs")
    return existsSync(orgs) ? readdirSync(orgs).filter(isSegment) : []
  }

  volume({ orgId, projectId }: Volume): string {
    return join(this.org(orgId), "projects", projectId === null ? "" : segment(projectId))
  }

  record(id: string): string {
    return join(this.run, `${segment(id)}.json`)
  }

  pipe(id: string): string {
    return join(this.run, `${segment(id)}.pipe`)
  }

  unusedPipe(index: number): string {
    return join(this.run, `${index}.unused`)
  }

  pipeIds(): ReadonlyArray<string> {
    return readdirSync(this.run).flatMap((name) => /^([\w-]{1,128})\.pipe$/.exec(name)?.[1] ?? [])
  }

  log(id: string): string {
    return join(this.root, "logs", `${segment(id)}.log`)
  }
}
