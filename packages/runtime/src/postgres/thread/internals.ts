import type { PGlite } from "@electric-sql/pglite"

interface NodeFileSystem {
  readonly stream_ops: { fsync?: (stream: { readonly nfd?: number; readonly node: unknown }) => number }
  readonly realPath: (node: unknown) => string
  readonly tryFSOperation: <A>(operation: () => A) => A
}

/** The parts of the Emscripten module that PGlite's types leave out. Its version is pinned for their sake. */
export interface Internals {
  readonly FS: {
    readonly filesystems: { readonly NODEFS: NodeFileSystem }
    readonly mkdir: (path: string) => void
    readonly writeFile: (path: string, bytes: Uint8Array, options: { readonly canOwn: boolean }) => void
  }
  readonly ___stack_pointer: { value: number }
  readonly _find_option: (name: number, createsPlaceholder: number, skipsErrors: number, level: number) => number
  readonly stringToUTF8OnStack: (text: string) => number
  readonly getValue: (address: number, type: "i32") => number
  readonly setValue: (address: number, value: number, type: "i32") => void
  _PostgresMainLoopOnce: () => void
}

export const internalsOf = (db: PGlite): Internals => Reflect.get(db, "mod")
