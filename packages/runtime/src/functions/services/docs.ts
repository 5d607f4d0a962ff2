import { Validator } from "@cfworker/json-schema"
import * as Schema from "effect/Schema"
import { messageOf, Refusal } from "../../Refusal.ts"
import { conflict, decoder, invalid } from "../faults.ts"
import { isoTime, newId } from "../ids.ts"
import type { Run } from "../runs/Run.ts"
import { countDocs, queryDocs } from "./docQueries.ts"
import { boundedJson, expectRoom, Fields, Key, Name, operation, paging, type Service } from "./Service.ts"
import { withinTime } from "./withinTime.ts"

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

/** The most exact of what the schema has against the fields. */
const objectionOf = (schema: string, fields: Doc): string | undefined => {
  try {
    const { errors } = withinTime("The schema", () => new Validator(JSON.parse(schema), "2020-12").validate(fields))
    const error = errors.findLast(({ keyword }) => keyword !== "false") ?? errors[0]
    return error && `${error.instanceLocation.replace(/^#\/?/, "") || "it"}: ${error.error.slice(0, 300)}`
  } catch (error) {
    throw error instanceof Refusal ? error : invalid("schema", messageOf(error).slice(0, 200))
  }
}

/** The schema does not see the three fields that every document has. */
const put = ({ functions: { store } }: Run, collection: string, id: string, given: Doc, before?: Doc): Doc => {
  const { id: _id, created_at: _created, updated_at: _updated, ...fields } = { ...before, ...given }
  const now = isoTime(Date.now())
  const doc = { id, ...fields, created_at: before?.["created_at"] ?? now, updated_at: now }
  const json = boundedJson("A document", doc, 1024)
  const schema = store.get<{ schema: string }>(
    "SELECT schema FROM doc_schemas WHERE collection = ?",
    collection,
  )?.schema
  const objection = schema === undefined ? undefined : objectionOf(schema, fields)
  if (objection !== undefined)
    throw new Refusal(400, "invalid_document", `The document does not fit the schema: ${objection}`)
  store.run(
    "INSERT INTO docs VALUES (NULL, ?, ?, ?) ON CONFLICT (collection, id) DO UPDATE SET doc = excluded.doc",
    collection,
    id,
    json,
  )
  return doc
}

export const docs: Service = {
  create: operation({ collection: Name, doc: Fields }, async (run, { collection, doc }) => {
    const id = decodeId(doc["id"] ?? newId())
    await expectRoom(run)
    return run.functions.store.write(() => {
      if (find(run, collection, id) !== undefined) throw conflict("duplicate_id", "A document has that id already.")
      return put(run, collection, id, doc)
    })
  }),

  find: operation(place, (run, { collection, id }) => run.functions.store.read(() => find(run, collection, id))),

  update: operation({ ...place, changes: Fields }, async (run, { collection, id, changes }) => {
    if ((changes["id"] ?? id) !== id) throw invalid("id", "cannot be changed")
    await expectRoom(run)
    return run.functions.store.write(() => {
      const before = find(run, collection, id)
      return before && put(run, collection, id, changes, before)
    })
  }),

  delete: operation(place, (run, { collection, id }) =>
    run.functions.store.write(
      () => run.functions.store.run("DELETE FROM docs WHERE collection = ? AND id = ?", collection, id) > 0,
    ),
  ),

  query: operation({ collection: Name, filter: Fields, sort: Schema.optionalKey(Key), ...paging }, queryDocs),

  count: operation({ collection: Name, filter: Fields }, countDocs),

  setSchema: operation({ collection: Name, schema: Schema.NullOr(Fields) }, async (run, { collection, schema }) => {
    const { store } = run.functions
    if (schema === null)
      return store.write(() => void store.run("DELETE FROM doc_schemas WHERE collection = ?", collection))
    const json = boundedJson("A schema", schema, 64)
    // It throws for a schema that cannot be read at all.
    objectionOf(json, {})
    await expectRoom(run)
    return store.write(() => void store.run("REPLACE INTO doc_schemas VALUES (?, ?)", collection, json))
  }),
}
