import { Context, DateTime, Effect, Layer } from "effect"
import { Conflict, InvalidInput } from "../Errors.ts"
import { HubAddress } from "../hub/HubAddress.ts"
import type { User } from "../identity/User.ts"
import { makeProjectKeys } from "../projects/ProjectKeys.ts"
import { previewEntryPath, previewLabel } from "./names.ts"
import type { PreviewRequest, PreviewToken, Sandbox } from "./Sandbox.ts"
import { isWanted, notRunning } from "./Sandboxes.ts"
import { SandboxTable } from "./SandboxTable.ts"

const lifetimeSeconds = 300

export interface PreviewClaims {
  readonly sub: string
  readonly org_id: string
  readonly project_id: string
  readonly sandbox_id: string
  readonly sandbox_epoch: number
  readonly iat: number
  readonly exp: number
}

const make = Effect.gen(function* () {
  const { signJwt } = yield* makeProjectKeys
  const { previewKey } = yield* SandboxTable
  const address = yield* HubAddress

  const issue = Effect.fn("Previews.issue")(function* (sandbox: Sandbox, user: User, request: PreviewRequest) {
    const { id, org_id, project_id, epoch, ports } = sandbox
    const { port = ports[0] ?? 0, path = "/" } = request
    if (!isWanted(sandbox)) return yield* notRunning(sandbox)
    if (!ports.includes(port))
      return yield* InvalidInput.field(
        "port",
        `must be one that the template exposes: ${ports.join(", ") || "it has none"}`,
      )
    const label = previewLabel(id, port)
    const origin = address.projectUrl(label)
    if (origin === address.projectPathUrl(label)) {
      const message = "A preview needs an origin of its own, and this hub serves no subdomains. See docs/sandboxes.md."
      return yield* new Conflict({ code: "no_subdomains", message })
    }

    const iat = Math.floor((yield* DateTime.now).epochMilliseconds / 1000)
    const exp = iat + lifetimeSeconds
    const claims: PreviewClaims = { sub: user.id, org_id, project_id, sandbox_id: id, sandbox_epoch: epoch, iat, exp }
    const token = yield* signJwt(claims, previewKey)
    const entry = `${origin}${previewEntryPath}?token=${token}`
    const issued: PreviewToken = {
      token,
      url: path === "/" ? entry : `${entry}&path=${encodeURIComponent(path)}`,
      renew_url: `${entry}&renew`,
      expires_at: DateTime.makeUnsafe(exp * 1000),
    }
    return issued
  })

  return { issue }
})

/** Signs the tokens that the proxy lets into a sandbox's origin. */
export class Previews extends Context.Service<Previews, Effect.Success<typeof make>>()("@roosthub/core/Previews") {
  static readonly layer = Layer.effect(Previews, make)
}
