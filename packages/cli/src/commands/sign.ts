import type { Client } from "@roosthub/api"
import { describeAction, parseBlob, SignatureId, signatureNamespace, type SignatureRequest } from "@roosthub/core/model"
import { Effect } from "effect"
import { Command } from "effect/cli"
import { spawn } from "node:child_process"
import { once } from "node:events"
import { text } from "node:stream/consumers"
import { checked } from "../checked.ts"
import { failure } from "../Failure.ts"
import { optionalText } from "../flags.ts"
import { connect } from "../hub/connect.ts"
import { findHostId } from "../hub/namedHost.ts"
import { allPages } from "../hub/pages.ts"
import { argument, option, toggle, yesFlag as yes } from "../parameters.ts"
import { note, showDone, showList } from "../terminal/output.ts"
import { ask, hasTerminal } from "../terminal/prompts.ts"

/** It keeps the terminal, on which it asks for a passphrase or a touch. */
const signWith = (key: string, blob: string) =>
  Effect.tryPromise({
    try: async () => {
      const child = spawn("ssh-keygen", ["-Y", "sign", "-q", "-n", signatureNamespace, "-f", key], {
        stdio: ["pipe", "pipe", "inherit"],
      })
      child.stdin.on("error", () => child.stdin.destroy()).end(blob)
      const [signature, [code]] = await Promise.all([text(child.stdout), once(child, "close")])
      return code === 0 ? signature : undefined
    },
    catch: () => failure("failed", "ssh-keygen cannot be run. Install OpenSSH 8.2 or later."),
  }).pipe(
    Effect.flatMap((signature) =>
      signature === undefined ? failure("failed", `ssh-keygen did not sign with ${key}.`) : Effect.succeed(signature),
    ),
  )

/** From the very text that is signed. The hub's own description could say anything. */
const describe = ({ id, blob }: SignatureRequest): string | undefined => {
  const parsed = parseBlob(blob)
  return (
    parsed &&
    `${describeAction(parsed.target)}\n  on the host ${JSON.stringify(parsed.host_name)} (${parsed.host_id})\n  until ${parsed.expires_at}; request ${id}`
  )
}

const hostFlag = option("host", "Only this host's, by name or id")

const queryFor = (client: Client, host: string | undefined) =>
  host === undefined ? Effect.succeed({}) : Effect.map(findHostId(client, host, undefined), (host_id) => ({ host_id }))

export const sign = Command.make(
  "sign",
  {
    pending: toggle("pending", "Go through every request that waits"),
    only: option("id", "Only this request"),
    host: hostFlag,
    key: optionalText(
      "key",
      "The private key's file, or the .pub file of one in ssh-agent; without it nothing is signed",
    ),
    yes,
  },
  Effect.fnUntraced(function* ({ pending, only, host, key, yes }) {
    if (!pending && only === undefined) return yield* failure("invalid", "Give --pending, or --id with a request's id.")
    const client = yield* connect()
    const filter = yield* queryFor(client, host)
    const all = yield* allPages((query) =>
      client.signatures.list({ query: { ...query, ...filter, status: "pending_signature" } }),
    )
    const waiting = all.filter(({ id }) => (only ?? id) === id).toReversed()
    if (waiting.length === 0)
      return yield* only === undefined
        ? showDone([], "Nothing waits for a signature.")
        : failure("not_found", "No request of that id waits for a signature.")
    const signed: Array<SignatureRequest> = []
    for (const request of waiting) {
      const description = describe(request)
      yield* note(description ?? `The request ${request.id} is no action that this version knows, so it is not signed.`)
      if (description === undefined || key === undefined) continue
      if (!yes && !hasTerminal()) return yield* failure("invalid", "With no terminal to ask on, pass --yes.")
      if (!yes && !/^y(es)?$/i.test((yield* ask("Sign it? [y/N]")).trim())) continue
      signed.push(
        yield* client.signatures.sign({
          params: { signature_id: request.id },
          payload: { signature: yield* signWith(key, request.blob) },
        }),
      )
    }
    yield* showDone(
      signed,
      key === undefined
        ? "Nothing was signed. Give --key to sign."
        : `Signed ${signed.length} of ${waiting.length}. See: roost signatures list`,
    )
  }),
).pipe(Command.withDescription("Show what hosts' destructive actions will do, and sign them on this machine"))

const list = Command.make(
  "list",
  { host: hostFlag },
  Effect.fnUntraced(function* ({ host }) {
    const client = yield* connect()
    const filter = yield* queryFor(client, host)
    const items = yield* allPages((query) => client.signatures.list({ query: { ...query, ...filter } }), 200)
    yield* showList(items, ["id", ["host", (it) => parseBlob(it.blob)?.host_name], "status", "description", "message"])
  }),
).pipe(Command.withDescription("List the latest 200 requests, with how each has ended"))

const reject = Command.make(
  "reject",
  { id: argument("id", "The request's id") },
  Effect.fnUntraced(function* ({ id }) {
    const params = { signature_id: yield* checked(SignatureId, id, "id") }
    yield* showDone(yield* (yield* connect()).signatures.reject({ params }), "Declined it.")
  }),
).pipe(Command.withDescription("Decline a request"))

export const signatures = Command.make("signatures").pipe(
  Command.withDescription("Follow and decline hosts' destructive actions (platform admin)"),
  Command.withSubcommands([list, reject]),
)
