/** The program that the package's build runs to prepare the image. Its argument is the folder of the schema's SQL. */
import { type Extensions, PGlite } from "@electric-sql/pglite"
import { getAuthSchemaSql } from "@supabase/lite"
import { readdirSync, readFileSync } from "node:fs"
import { join } from "node:path"
import { type Bundle, writeBundle } from "./Bundle.ts"
import { contribExtensions, otherExtensions } from "./extensions.ts"

const [schemaFolder] = process.argv.slice(2)
if (schemaFolder === undefined) throw new Error("Usage: build.js SCHEMA_FOLDER")

const loadExtensions = async (): Promise<Extensions> => {
  const paths = [...contribExtensions.map((name) => `contrib/${name.replace("-", "_")}`), ...otherExtensions]
  const modules: Array<Extensions> = await Promise.all(paths.map((path) => import(`@electric-sql/pglite/${path}`)))
  return Object.fromEntries(modules.flatMap((module) => Object.entries(module)))
}

const read = (db: PGlite, root: string, prefix = ""): Bundle => {
  const { FS } = db.Module
  const names: ReadonlyArray<string> = FS.readdir(`${root}/${prefix}`)
  return names
    .filter((name) => name !== "." && name !== "..")
    .flatMap((name): Bundle => {
      const path = prefix + name
      if (FS.isDir(FS.stat(`${root}/${path}`).mode)) return [{ path }, ...read(db, root, `${path}/`)]
      return [{ path, bytes: FS.readFile(`${root}/${path}`) }]
    })
}

// PGlite passes no options to initdb. With the usual segments of 16 MiB, most of a small project would be empty log.
const useSmallSegments = (): void => {
  const callMain: PGlite["callMain"] = Reflect.get(PGlite.prototype, "callMain")
  PGlite.prototype.callMain = function (this: PGlite, args: Array<string>) {
    return callMain.call(
      this,
      args.map((arg, index) => (args[index - 1] === "-X" ? String(2 ** 20) : arg)),
    )
  }
}

/** Lets `postgres`, which is no superuser, create the extension. */
const trusted = ({ path, bytes }: Bundle[number]): Bundle[number] =>
  bytes !== undefined && path.endsWith(".control")
    ? { path, bytes: Buffer.concat([bytes, Buffer.from("\ntrusted = true\n")]) }
    : { path, ...(bytes && { bytes }) }

// Every wake unpacks the bundle.
const neverRead = /^share\/doc\b|\/pgtap(-core|-schema)?\.sql$/

const extensionFiles = async (db: PGlite): Promise<Bundle> => {
  const plain = await PGlite.create({ noInitDb: true })
  const stock = new Set(read(plain, "/pglite").map(({ path }) => path))
  return read(db, "/pglite")
    .filter(({ path }) => /^(lib|share)\//.test(path) && !stock.has(path) && !neverRead.test(path))
    .map(trusted)
}

const laySchema = async (db: PGlite, folder: string): Promise<void> => {
  const [roles = "", ...others] = readdirSync(folder)
    .toSorted()
    .map((name) => readFileSync(join(folder, name), "utf8"))
  const scripts = [
    // A session cannot rename its own user, and `postgres` is to be another role.
    "update pg_authid set rolname = 'supabase_admin' where rolname = 'postgres'",
    roles,
    "create schema auth authorization supabase_auth_admin",
    `set role supabase_auth_admin; ${getAuthSchemaSql().replace(/create schema[^;]*;/i, "")}`,
    ...others,
    // They are two thirds of the files, and only CREATE DATABASE would read them.
    "delete from pg_database where datistemplate",
  ]
  for (const script of scripts) await db.exec(`${script}; reset role`)
  // Not the tenant's tables: the planner takes one that was analyzed while empty to stay so.
  const { rows } = await db.query<{ name: string }>(
    "select oid::regclass::text as name from pg_class where relnamespace = 'pg_catalog'::regnamespace and relkind = 'r'",
  )
  await db.exec(`vacuum (freeze, analyze) ${rows.map(({ name }) => name).join()}`)
}

/** The data as a clean shutdown leaves it, with only the log that holds its checkpoint. */
const dataFiles = (db: PGlite): Bundle => {
  db.Module._pgl_setPGliteActive(0)
  db.Module._pgl_run_atexit_funcs()
  const files = read(db, "/pglite/data").filter(({ path }) => !/^base\/[14](\/|$)|^postmaster\./.test(path))
  const control = Buffer.from(files.find(({ path }) => path === "global/pg_control")?.bytes ?? [])
  const checkpointOffset = 32
  const segment = Number(control.readBigUInt64LE(checkpointOffset) >> 20n)
  const isNeeded = (name: string): boolean => [segment, segment + 1].includes(Number.parseInt(name.slice(-8), 16))
  return files.filter(({ path }) => !/^pg_wal\/\w{24}$/.test(path) || isNeeded(path))
}

useSmallSegments()
const db = await PGlite.create({ extensions: await loadExtensions() })
writeBundle("extensions", await extensionFiles(db))
await laySchema(db, schemaFolder)
writeBundle("data", dataFiles(db))
process.exit(0)
