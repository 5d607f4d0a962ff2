import { Context, DateTime, Effect, Layer, Schema, Struct } from "effect"
import { SqlClient } from "effect/sql"
import { Audit, ofPlatform } from "../audit/Audit.ts"
import { Conflict, InvalidInput, NotFound } from "../Errors.ts"
import { pageOf, type PageRequest } from "../Page.ts"
import { Orchestrators } from "../placement/Orchestrators.ts"
import { ChangeFeed } from "../ports/ChangeFeed.ts"
import type { Orchestrator } from "../ports/Orchestrator.ts"
import { MasterKey } from "../secrets/MasterKey.ts"
import { transaction } from "../store/query.ts"
import {
  type BuiltInTemplate,
  NewTemplate,
  type Template,
  type TemplateChanges,
  templateDefaults,
  TemplateSpec,
} from "./Template.ts"
import { makeTemplateStore, type TemplateRow } from "./TemplateStore.ts"

export interface TemplatesOptions {
  readonly builtIn?: ReadonlyArray<BuiltInTemplate> | undefined
  /** Lets templates that run tenants' code run on an orchestrator with no isolation. */
  readonly allowUnisolated?: boolean | undefined
}

const SpecJson = Schema.fromJsonString(TemplateSpec)
/** A template may have been stored before one of its fields existed. */
const StoredSpecJson = Schema.fromJsonString(NewTemplate.mapFields(Struct.omit(["name"])))

const make = Effect.fnUntraced(function* (options: TemplatesOptions) {
  const sql = yield* SqlClient.SqlClient
  const store = yield* makeTemplateStore
  const masterKey = yield* MasterKey
  const feed = yield* ChangeFeed
  const audit = yield* Audit
  const orchestrators = yield* Orchestrators

  const obstacleOn = (orchestrator: Orchestrator["Service"], spec: TemplateSpec): string | null => {
    if (spec[orchestrator.runs] === null) {
      return `it has no ${orchestrator.runs}, which the ${orchestrator.name} orchestrator needs`
    }
    if (spec.runs_tenant_code && orchestrator.isolation === "none" && options.allowUnisolated !== true) {
      return `it runs tenants' code, which the ${orchestrator.name} orchestrator cannot isolate (see --allow-unisolated)`
    }
    return null
  }

  const obstacleTo = (spec: TemplateSpec): string | null => {
    const obstacles = orchestrators.all.map((it) => obstacleOn(it, spec))
    return obstacles.includes(null) ? null : obstacles.join(", and ")
  }

  const builtIn = new Map(
    (options.builtIn ?? []).map((given): [string, Template] => {
      const spec = { ...templateDefaults, ...given }
      const unavailable_reason = given.unavailable_reason ?? obstacleTo(spec)
      return [given.name, { ...spec, version: 1, is_built_in: true, unavailable_reason }]
    }),
  )

  const fromRow = Effect.fnUntraced(function* ({ name, version, spec: sealed }: TemplateRow) {
    const json = yield* masterKey.open(sealed, `template:${name}`)
    const spec = { ...templateDefaults, ...(yield* Effect.orDie(Schema.decodeEffect(StoredSpecJson)(json))) }
    const template: Template = { ...spec, name, version, is_built_in: false, unavailable_reason: obstacleTo(spec) }
    return template
  })

  // A stored template wins, so that a built-in one added by a later version cannot take over its projects.
  const find = Effect.fnUntraced(function* (name: string) {
    const row = yield* store.findLatest(name)
    return row === undefined ? builtIn.get(name) : yield* fromRow(row)
  })

  const get = Effect.fnUntraced(function* (name: string) {
    return (yield* find(name)) ?? (yield* NotFound.of("template"))
  })

  const all = Effect.gen(function* () {
    const stored = yield* Effect.forEach(yield* store.listLatest, fromRow)
    const byName: ReadonlyMap<string, Template> = new Map([...builtIn, ...stored.map((it) => [it.name, it] as const)])
    return byName
  })

  const list = Effect.fnUntraced(function* (page: PageRequest) {
    const following = [...(yield* all).values()].filter(({ name }) => name > (page.cursor ?? ""))
    const sorted = following.toSorted((a, b) => (a.name < b.name ? -1 : 1))
    return pageOf(sorted, page, ({ name }) => name)
  })

  const save = Effect.fnUntraced(function* (name: string, version: number, spec: TemplateSpec, clash: Conflict) {
    if (spec.command === null && spec.image === null) {
      return yield* InvalidInput.field("command", "is required when there is no image")
    }
    const json = yield* Effect.orDie(Schema.encodeEffect(SpecJson)(spec))
    const row = { name, version, spec: yield* masterKey.seal(json, `template:${name}`) }
    yield* transaction(
      sql,
      Effect.gen(function* () {
        if (!(yield* store.insert(row, yield* DateTime.now))) return yield* clash
        yield* audit.record(version === 1 ? "template.created" : "template.updated", ofPlatform(name), { version })
      }),
    )
    yield* feed.publish({ _tag: "Template", name })
    return yield* fromRow(row)
  }, Effect.uninterruptible)

  const create = Effect.fn("Templates.create")(function* (input: NewTemplate) {
    const taken = new Conflict({ code: "name_taken", message: `A template named "${input.name}" already exists.` })
    if (builtIn.has(input.name)) return yield* taken
    return yield* save(input.name, 1, { ...templateDefaults, ...input }, taken)
  })

  const getStored = Effect.fnUntraced(function* (name: string) {
    const template = yield* get(name)
    if (!template.is_built_in) return template
    return yield* new Conflict({
      code: "template_built_in",
      message: `The template "${name}" is built in. Register a copy under another name instead.`,
    })
  })

  /** Saves a new version. An instance takes it at its next start. */
  const update = Effect.fn("Templates.update")(function* (name: string, changes: TemplateChanges) {
    const current = yield* getStored(name)
    const raced = new Conflict({ code: "concurrent_change", message: "The template has just changed. Try again." })
    return yield* save(name, current.version + 1, { ...current, ...changes }, raced)
  })

  const remove = Effect.fn("Templates.remove")(
    function* (name: string) {
      yield* getStored(name)
      yield* store.lock(name)
      if (yield* store.removeIfUnused(name)) return yield* audit.record("template.deleted", ofPlatform(name))
      return yield* new Conflict({
        code: "template_in_use",
        message: `Projects still use the template "${name}". Delete them first.`,
      })
    },
    (effect) => transaction(sql, effect),
  )

  return {
    /** @internal */
    obstacleOn,
    find,
    get,
    all,
    list,
    create,
    update,
    remove,
  }
})

export class Templates extends Context.Service<Templates, Effect.Success<ReturnType<typeof make>>>()(
  "@roosthub/core/Templates",
) {
  static readonly layer = (options: TemplatesOptions = {}) => Layer.effect(Templates, make(options))
}
