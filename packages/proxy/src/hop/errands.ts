/** What a relay does for a project's request, and for a call to the API about a project, a sandbox or an instance. */
import type { HubAddress } from "@roosthub/core"
import {
  type Route,
  type RouteTable,
  type Way,
  type Ways,
  parsePreviewLabel,
  type SandboxTable,
} from "@roosthub/core/internal"
import { errorAnswer, moved, refused, send } from "../answers.ts"
import { Exchange, type ExchangeContext, type Incoming } from "../Exchange.ts"
import { makePreviewGate } from "../previews/gate.ts"
import type { ProjectTarget } from "../Target.ts"
import { type Errand, Relay, type Verdict } from "./Relay.ts"

interface Parts {
  readonly address: HubAddress["Service"]
  readonly routes: RouteTable["Service"]
  readonly sandboxes: SandboxTable["Service"]
  readonly ways: Ways["Service"]
  readonly context: ExchangeContext
}

const subjectOfCall =
  /^\/api\/v1\/(?:(?:orgs\/[\w-]+\/)?projects\/([\w-]+)(?:\/sandboxes\/([\w-]{36}))?|instances\/([\w-]+))(?:[/?]|$)/

/** Long enough for a handover. Any hub can answer most calls, and says so if it cannot. */
const maxCallWaitMillis = 5000

const serving = (serve: () => void): Verdict => ({ kind: "serve", serve })

/** A hub that is passed a request for what it does not have may be the one that is behind. */
const doubtful = ({ hop }: Incoming, otherwise: Verdict): Verdict =>
  hop === null ? otherwise : { kind: "doubt", otherwise }

export const makeErrands = ({ address, routes, sandboxes, ways, context }: Parts) => {
  const gate = makePreviewGate({ address, sandboxes, context })

  const run = (incoming: Incoming, errand: Errand): void => {
    const verdict = errand.decide()
    if (verdict.kind === "serve") verdict.serve()
    else new Relay(context, ways, incoming, errand).begin(verdict)
  }

  const forRoute = (incoming: Incoming, target: ProjectTarget, route: Route): Verdict => {
    const { response, id, hop } = incoming
    const { slug } = route.settings
    if (slug !== target.slug)
      return serving(() =>
        send(response, moved((target.prefix === "" ? address.projectUrl(slug) : `/p/${slug}`) + target.path), id),
      )
    const way: Way = ways.toInstance(route.supervisor, route.isClosed ? null : (hop?.askedAt ?? ways.hubId))
    if (way.kind === "here") return serving(() => new Exchange(context, incoming, route, target).begin())
    return doubtful(
      incoming,
      way.kind === "refuse" ? serving(() => send(response, refused(slug, way.refusal), id)) : way,
    )
  }

  /** Its owner decides, since it is the first to know of a stop. */
  const forPreview = (incoming: Incoming, target: ProjectTarget, sandboxId: string, port: number): Verdict => {
    const entry = sandboxes.find(sandboxId)
    const check = serving(() => gate(incoming, target, entry, port))
    if (entry === undefined) return { kind: "doubt", otherwise: check }
    const way = ways.toInstance(entry.supervisor, null)
    if (way.kind === "here") return check
    return doubtful(
      incoming,
      way.kind === "refuse"
        ? serving(() => send(incoming.response, refused(target.slug, way.refusal), incoming.id))
        : way,
    )
  }

  const toProject = (incoming: Incoming, target: ProjectTarget): void => {
    const { response, id, hop } = incoming
    const { slug } = target
    const preview = parsePreviewLabel(slug)
    const notFound = (): void =>
      send(response, errorAnswer(404, "project_not_found", `No project has the slug "${slug}".`), id)
    run(incoming, {
      target,
      maxWaitMillis: context.settings.holdTimeoutSeconds * 1000,
      giveUp: (refusal) => send(response, refused(slug, refusal), id),
      decide: () => {
        if (preview !== undefined) return forPreview(incoming, target, preview.id, preview.port)
        const route = routes.findBySlug(slug)
        if (route !== undefined) return forRoute(incoming, target, route)
        return { kind: "doubt", otherwise: ways.toSlug(slug, hop?.from ?? null) ?? serving(notFound) }
      },
    })
  }

  /** The owner has an instance's state, its logs and its volume, so it answers if it can. */
  const toApi = (incoming: Incoming, serve: () => void): void => {
    const { url: path = "", headers } = incoming.request
    const [, projectId, sandboxId, instanceId] = (ways.hasOthers() ? subjectOfCall.exec(path) : null) ?? []
    if (projectId === undefined && instanceId === undefined) return serve()
    run(incoming, {
      target: { slug: null, host: headers.host ?? "", path, prefix: "" },
      maxWaitMillis: maxCallWaitMillis,
      giveUp: serve,
      decide: () => {
        const supervisor =
          sandboxId === undefined
            ? (routes.findById(projectId ?? "")?.supervisor ?? ways.findInstance(instanceId ?? ""))
            : sandboxes.find(sandboxId)?.supervisor
        if (supervisor === undefined) return { kind: "doubt", otherwise: serving(serve) }
        const way = ways.toInstance(supervisor, null)
        if (way.kind === "here" || way.kind === "refuse") return serving(serve)
        return doubtful(incoming, way.kind === "hop" ? { ...way, patienceMillis: 0 } : way)
      },
    })
  }

  return { toProject, toApi }
}
