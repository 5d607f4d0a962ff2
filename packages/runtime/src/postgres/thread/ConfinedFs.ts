/**
 * All that Postgres sees of the machine: one folder.
 *
 * A tenant is no superuser, but an imported folder can make them one, and so run WebAssembly of their own. That code
 * has only the calls that Postgres has, so those that lead further are taken away here.
 */
import type { PGlite } from "@electric-sql/pglite"
import { NodeFS } from "@electric-sql/pglite/nodefs"
import { closeSync, fsyncSync, openSync } from "node:fs"
import { readBundle } from "../image/Bundle.ts"
import { internalsOf } from "./internals.ts"

type Options = Parameters<NodeFS["init"]>[1]

type Imports = Readonly<Record<string, Record<string, unknown> | undefined>>

// TypeScript declares it only for browsers.
declare const WebAssembly: { readonly Memory: new (pages: { initial: number; maximum: number }) => object }

const pagesPerMebibyte = 16
const notPermitted = -63
const deniedCalls = ["__syscall_socket", "__syscall_symlinkat"]

const deny = (imports: Imports): Imports => {
  for (const name of deniedCalls) {
    const call = imports["env"]?.[name]
    if (call === undefined) throw new Error(`PGlite has no ${name}, so its sandbox must be looked at again`)
    Object.assign(imports["env"] ?? {}, { [name]: Object.assign(() => notPermitted, call) })
  }
  return imports
}

export class ConfinedFs extends NodeFS {
  readonly #onLog: (line: string) => void

  constructor(path: string, onLog: (line: string) => void) {
    super(path)
    this.#onLog = onLog
    // Emscripten evaluates the JavaScript that a library embeds.
    Reflect.deleteProperty(globalThis, "eval")
  }

  override init(db: PGlite, options: Options): ReturnType<NodeFS["init"]> {
    return super.init(db, {
      ...options,
      wasmMemory: new WebAssembly.Memory({ initial: 128 * pagesPerMebibyte, maximum: 1024 * pagesPerMebibyte }),
      printErr: this.#onLog,
      instantiateWasm: (imports: Imports, done: unknown) => options.instantiateWasm?.(deny(imports), done),
    })
  }

  override async initialSyncFs(): Promise<void> {
    if (this.pg === undefined) return
    this.#addExtensions(this.pg)
    this.#addFsync(this.pg)
  }

  /** PGlite's own way compiles each at every start. These are compiled when they are first used. */
  #addExtensions(db: PGlite): void {
    const { FS } = internalsOf(db)
    for (const { path, bytes } of readBundle("extensions")) {
      if (bytes === undefined) FS.mkdir(`/pglite/${path}`)
      else FS.writeFile(`/pglite/${path}`, bytes, { canOwn: true })
    }
  }

  /** Emscripten has none, and would report success. */
  #addFsync(db: PGlite): void {
    const { NODEFS } = internalsOf(db).FS.filesystems
    NODEFS.stream_ops.fsync = ({ nfd, node }) =>
      NODEFS.tryFSOperation(() => {
        // It keeps no descriptor for a folder.
        const fd = nfd ?? openSync(NODEFS.realPath(node), "r")
        try {
          fsyncSync(fd)
          return 0
        } finally {
          if (nfd === undefined) closeSync(fd)
        }
      })
  }
}
