import { Key, Name } from "@roosthub/core/internal/protocol/functions"
import * as Schema from "effect/Schema"
import { Refusal } from "../../Refusal.ts"
import { conflict, decoder, invalid } from "../faults.ts"
import { isoTime, newId } from "../ids.ts"
import type { Run } from "../runs/Run.ts"
import { changeOf } from "../triggers/Events.ts"
import { countDocs, queryDocs } from "./docQueries.ts"
import { checkSchema, objectionOf } from "./docSchemas.ts"
import { boundedJson, expectRoom, Fields, operation, paging, type Service } from "./Service.ts"

type Doc = Readonly<Record<string, unknown>>

const place = { collection: Name, id: Key }
const decodeId = decoder(Key, "id")

const find = ({ functions }: Run, collection: string, id: string): Doc | undefined => {
  const row = functions.store.get<{ doc: string }>(
    "SELECT doc FROM docs WHERE collection = ? AND id = ?",
    collection,
    id,
  )
  return row && JSON.parse(row.doc)
}

type Check = (fields: Doc) => string | undefined

/** A write that has a schema to meet waits for its turn. */
const writeChecked = async <A>(run: Run, collection: string, work: (check?: Check) => A): Promise<A> => {
  const { store, pacer } = run.functions
  await expectRoom(run)
  const row = store.get<{ schema: string }>("SELECT schema FROM doc_schemas WHERE collection = ?", collection)
  if (row === undefined) return store.write(work)
  return pacer.take((timed) => {
    run.ended.throwIfAborted()
    return store.write(() => work((fields) => objectionOf(timed, row.schema, fields)))
  })
}

/** The schema does not see the three fields that every document has. */
const put = (run: Run, collection: string, id: string, given: Doc, check?: Check, before?: Doc): Doc => {
  const { id: _id, created_at: _created, updated_at: _updated, ...fields } = given
  const now = isoTime(Date.now())
  const doc = { id, ...fields, created_at: before?.["created_at"] ?? now, updated_at: now }
  const json = boundedJson("A document", doc, 1024)
  const objection = check?.(fields)
  if (objection !== undefined)
    throw new Refusal(400, "invalid_document", `The document does not fit the schema: ${objection}`)
  run.functions.store.run(
    "INSERT INTO docs VALUES (NULL, ?, ?, ?) ON CONFLICT (collection, id) DO UPDATE SET doc = excluded.doc",
    collection,
    id,
    json,
  )
  run.functions.events.emit({ service: "docs", collection, key: id, ...changeOf(before, doc) }, run.asCause)
  return doc
}

/** Filters read these as operators and paths, and someone who knows MongoDB expects the same of a change. */
const checkNames = (fields: Doc): void => {
  const name = Object.keys(fields).find((each) => /^\$|\./.test(each))
  if (name !== undefined) throw invalid(name.slice(0, 100), "a field's name may not begin with $ or have a dot in it")
}

export const docs: Service<"docs"> = {
  create: operation({ collection: Name, doc: Fields }, async (run, { collection, doc }) => {
    const id = decodeId(doc["id"] ?? newId())
    checkNames(doc)
    return writeChecked(run, collection, (check) => {
      if (find(run, collection, id) !== undefined) throw conflict("duplicate_id", "A document has that id already.")
      return put(run, collection, id, doc, check)
    })
  }),

  find: operation(place, (run, { collection, id }) => run.functions.store.read(() => find(run, collection, id))),

  update: operation(
    { ...place, changes: Fields, removed: Schema.optionalKey(Schema.Array(Schema.String)) },
    async (run, { collection, id, changes, removed }) => {
      if ((changes["id"] ?? id) !== id) throw invalid("id", "cannot be changed")
      checkNames(changes)
      const gone = new Set(removed)
      return writeChecked(run, collection, (check) => {
        const before = find(run, collection, id)
        const kept = Object.fromEntries(Object.entries(before ?? {}).filter(([name]) => !gone.has(name)))
        return before && put(run, collection, id, { ...kept, ...changes }, check, before)
      })
    },
  ),

  delete: operation(place, (run, { collection, id }) =>
    run.functions.store.write(() => {
      const before = find(run, collection, id)
      if (before === undefined) return false
      run.functions.store.run("DELETE FROM docs WHERE collection = ? AND id = ?", collection, id)
      run.functions.events.emit({ service: "docs", collection, key: id, ...changeOf(before, undefined) }, run.asCause)
      return true
    }),
  ),

  query: operation({ collection: Name, filter: Fields, sort: Schema.optionalKey(Key), ...paging }, queryDocs),

  count: operation({ collection: Name, filter: Fields }, countDocs),

  setSchema: operation({ collection: Name, schema: Schema.NullOr(Fields) }, async (run, { collection, schema }) => {
    const { store, pacer } = run.functions
    if (schema === null)
      return store.write(() => void store.run("DELETE FROM doc_schemas WHERE collection = ?", collection))
    const json = boundedJson("A schema", schema, 64)
    checkSchema(schema)
    // It throws for a schema that cannot be read at all.
    await pacer.take((timed) => objectionOf(timed, json, {}))
    await expectRoom(run)
    return store.write(() => void store.run("REPLACE INTO doc_schemas VALUES (?, ?)", collection, json))
  }),
}
