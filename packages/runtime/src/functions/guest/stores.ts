import type { Docs, Kv } from "../sdk.ts"
import { call, fieldsOf } from "./host.ts"

export const kv: Kv = {
  collection: (collection) => ({
    get: (key) => call("kv.get", { collection, key }),
    set: (key, value, options) => call("kv.set", { ...fieldsOf(options), collection, key, value }),
    has: (key) => call("kv.has", { collection, key }),
    delete: (key) => call("kv.delete", { collection, key }),
    list: (options) => call("kv.list", { ...fieldsOf(options), collection }),
    increment: (key, by = 1, options) => call("kv.increment", { ...fieldsOf(options), collection, key, by }),
  }),
}

/** JSON would drop such a field, and a filter without it matches more than was meant. */
const checked = (filter: unknown): unknown => {
  JSON.stringify(filter, (name, value: unknown) => {
    if (value === undefined || value instanceof RegExp || typeof value === "function")
      throw Object.assign(new TypeError(`A filter holds only JSON, and its "${name}" is ${String(value)}`), {
        code: "invalid_input",
      })
    return value
  })
  return filter
}

export const docs: Docs = {
  collection: (collection) => ({
    create: (doc) => call("docs.create", { collection, doc }),
    find: (id) => call("docs.find", { collection, id }),
    update: (id, changes) =>
      call("docs.update", {
        collection,
        id,
        changes,
        removed: Object.entries(changes).flatMap(([name, value]) => (value === undefined ? [name] : [])),
      }),
    delete: (id) => call("docs.delete", { collection, id }),
    list: (options) => call("docs.query", { ...fieldsOf(options), collection, filter: {} }),
    query: async (filter, options) => call("docs.query", { ...fieldsOf(options), collection, filter: checked(filter) }),
    count: async (filter = {}) => call("docs.count", { collection, filter: checked(filter) }),
    setSchema: (schema) => call("docs.setSchema", { collection, schema }),
  }),
}
