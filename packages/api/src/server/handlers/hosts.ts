import { type Capability, GeoRules, Hosts, Signatures } from "@roosthub/core/internal"
import type { HostId } from "@roosthub/core/model"
import { Effect } from "effect"
import { HttpApiBuilder } from "effect/http-api"
import { Api } from "../../definition/Api.ts"
import { makeAccess } from "../access.ts"
import { onlyPage } from "../pages.ts"

const manage: Capability = "platform.manage"

export const hostHandlers = HttpApiBuilder.group(
  Api,
  "hosts",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const hosts = yield* Hosts
    const geo = yield* GeoRules
    const asOperator = (params: { readonly host_id: HostId }) => access.host(params, manage)
    const asCustomer = (params: { readonly host_id: HostId }) => access.host(params, "org.update")
    const inspected = (params: { readonly host_id: HostId }) => access.host(params, "org.inspect")

    return handlers.handleAll({
      create: ({ payload }) => Effect.andThen(access.platform(manage), hosts.create(payload)),
      listAll: ({ query }) => Effect.andThen(access.platform(manage), hosts.list(null, query)),
      list: ({ params, query }) => Effect.flatMap(access.org(params, "org.read"), ({ id }) => hosts.list(id, query)),
      get: ({ params }) => Effect.flatMap(inspected(params), hosts.details),
      update: ({ params, payload }) =>
        Effect.flatMap(asCustomer(params), (host) => hosts.setLocale(host, payload.locale)),
      delete: ({ params, query }) => Effect.flatMap(asOperator(params), (host) => hosts.remove(host, query.confirm)),
      issueToken: ({ params }) => Effect.flatMap(asOperator(params), hosts.invite),
      revokeKey: ({ params }) => Effect.flatMap(asOperator(params), hosts.revoke),
      issueInstanceKey: ({ params }) =>
        Effect.flatMap(asOperator(params), (host) => hosts.setInstanceKey(host, params.project_id, false)),
      revokeInstanceKey: ({ params }) =>
        Effect.flatMap(asOperator(params), (host) => hosts.setInstanceKey(host, params.project_id, true)),
      diff: ({ params, payload }) => Effect.flatMap(asOperator(params), (host) => hosts.previewEdit(host, payload)),
      edit: ({ params, payload }) => Effect.flatMap(asOperator(params), (host) => hosts.edit(host, payload)),
      backUp: ({ params }) => Effect.tap(asCustomer(params), hosts.askForBackup),
      listReports: ({ params, query }) =>
        Effect.flatMap(inspected(params), (host) => Effect.map(hosts.listReports(host, query.project_id), onlyPage)),
      setGeo: Effect.fnUntraced(function* ({ params, payload }) {
        yield* geo.allow(yield* asCustomer(params), payload.allowed_countries)
        return yield* hosts.get(params.host_id)
      }),
      liftGeo: Effect.fnUntraced(function* ({ params }) {
        yield* geo.lift(yield* asOperator(params))
        return yield* hosts.get(params.host_id)
      }),
    })
  }),
)

export const signatureHandlers = HttpApiBuilder.group(
  Api,
  "signatures",
  Effect.fnUntraced(function* (handlers) {
    const access = yield* makeAccess
    const signatures = yield* Signatures
    const operator = access.platform(manage)

    return handlers.handleAll({
      request: ({ params, payload }) =>
        Effect.flatMap(access.host(params, manage), (host) => Effect.map(signatures.request(host, payload), onlyPage)),
      list: ({ query }) => Effect.andThen(operator, signatures.list(query)),
      sign: ({ params, payload }) => Effect.andThen(operator, signatures.sign(params.signature_id, payload.signature)),
      reject: ({ params }) => Effect.andThen(operator, signatures.decline(params.signature_id)),
      getKeys: () => Effect.andThen(operator, signatures.defaultKeys),
      setKeys: ({ payload }) => Effect.andThen(operator, signatures.setDefaultKeys(payload)),
    })
  }),
)
