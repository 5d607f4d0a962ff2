import type { FunctionVersion } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { conflict, missing } from "../faults.ts"
import { isoTime } from "../ids.ts"
import type { Store } from "../Store.ts"
import { applyEdit, checkImports, checkTogether, type Edit } from "./drafts.ts"
import { makeRouter, type Router } from "./routes.ts"
import { routesOf, Script } from "./Script.ts"

const keptVersions = 50
/** Of code that is kept in memory, which every open project may take. */
const maxKeptLength = 256 * 1024

const decodeScript = Schema.decodeUnknownSync(Script)

export interface Saving {
  readonly author: string | null
  readonly domains: ReadonlyArray<string>
}

interface VersionRow {
  readonly version: number
  readonly author: string | null
  readonly created_at: number
}

const presentVersion = <Row extends VersionRow>(row: Row) => ({ ...row, created_at: isoTime(row.created_at) })

/** A project's functions and modules. All but their source is kept in memory. */
export class Scripts {
  readonly #store: Store
  #loaded: ReadonlyMap<string, Script> | undefined
  #router: Router | undefined
  readonly #code = new Map<string, string>()
  #keptLength = 0

  constructor(store: Store) {
    this.#store = store
  }

  /** In the order of their names. */
  get all(): ReadonlyMap<string, Script> {
    const columns = "name, id, kind, version, settings, imports, links, size, created_at, updated_at"
    return (this.#loaded ??= new Map(
      this.#store
        .all<{ name: string }>(`SELECT ${columns} FROM scripts ORDER BY name`)
        .map((row) => [row.name, decodeScript(row)]),
    ))
  }

  get route(): Router {
    return (this.#router ??= makeRouter(routesOf(this.all.values())))
  }

  get(name: string, kind?: Script["kind"]): Script {
    const script = this.all.get(name)
    if (script === undefined || script.kind !== (kind ?? script.kind)) throw missing(`function "${name.slice(0, 100)}"`)
    return script
  }

  /** The JavaScript of these scripts and of all that they import, as it is now. */
  link(names: Iterable<string>): Map<string, string> {
    const wanted = new Set(names)
    const modules = new Map<string, string>()
    for (const name of wanted) {
      modules.set(name, this.#code.get(name) ?? this.#readCode(name))
      for (const imported of this.all.get(name)?.imports ?? []) wanted.add(imported)
    }
    return modules
  }

  versions(name: string): ReadonlyArray<FunctionVersion> {
    const sql = "SELECT version, author, created_at FROM versions WHERE name = ? ORDER BY version DESC"
    return this.#store.all<VersionRow>(sql, this.get(name).name).map(presentVersion)
  }

  version(name: string, version = this.get(name).version): FunctionVersion & { readonly source: string } {
    const sql = "SELECT version, author, created_at, source FROM versions WHERE name = ? AND version = ?"
    const row = this.#store.get<VersionRow & { source: string }>(sql, name, version)
    if (row === undefined) throw missing(`version ${version} of "${name}"`)
    return presentVersion(row)
  }

  /** Gives the names of those that have changed. After a transaction around it has failed, call `forget`. */
  save(given: ReadonlyArray<Edit>, { author, domains }: Saving): ReadonlySet<string> {
    const draft = new Map(this.all)
    const changed = given.flatMap((edit) => {
      const before = draft.get(edit.name)
      const text = before !== undefined && edit.text?.source === this.version(edit.name).source ? undefined : edit.text
      const script = applyEdit(before, { ...edit, text }, domains)
      if (text === undefined && JSON.stringify(script.settings) === JSON.stringify(before?.settings)) return []
      draft.set(edit.name, script)
      return [{ script, text }]
    })
    for (const { script, text } of changed) checkImports(draft, script.name, text)
    checkTogether(draft)
    this.forget()
    this.#store.transact(() => changed.forEach(({ script, text }) => this.#write(script, text, author)))
    return new Set(changed.map(({ script }) => script.name))
  }

  /** Those that are `replaced` in the same change do not count as its importers. */
  remove(name: string, replaced: (importer: string) => boolean = (importer) => importer === name): void {
    this.get(name)
    const importer = this.all.values().find((script) => !replaced(script.name) && script.imports.includes(name))
    if (importer !== undefined)
      throw conflict("in_use", `"${name}" is imported by "${importer.name}". Change that first.`)
    this.forget()
    this.#store.run("DELETE FROM scripts WHERE name = ?", name)
  }

  forget(): void {
    this.#loaded = this.#router = undefined
    this.#code.clear()
    this.#keptLength = 0
  }

  #readCode(name: string): string {
    const code = this.#store.get<{ code: string }>("SELECT code FROM scripts WHERE name = ?", name)?.code ?? ""
    if (this.#keptLength + code.length > maxKeptLength) return code
    this.#keptLength += code.length
    this.#code.set(name, code)
    return code
  }

  #write(script: Script, text: Edit["text"], author: string | null): void {
    const { name, id, kind, version, settings, imports, links, size, created_at, updated_at } = script
    this.#store.run(
      `INSERT INTO scripts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, '') ON CONFLICT DO UPDATE SET
        (version, settings, imports, links, size, updated_at) =
        (excluded.version, excluded.settings, excluded.imports, excluded.links, excluded.size, excluded.updated_at)`,
      name,
      id,
      kind,
      version,
      JSON.stringify(settings),
      JSON.stringify(imports),
      JSON.stringify(links),
      size,
      created_at,
      updated_at,
    )
    if (text === undefined) return
    this.#store.run("UPDATE scripts SET code = ? WHERE name = ?", text.code, name)
    this.#store.run("INSERT INTO versions VALUES (?, ?, ?, ?, ?)", name, version, author, updated_at, text.source)
    this.#store.run("DELETE FROM versions WHERE name = ? AND version <= ?", name, version - keptVersions)
  }
}
