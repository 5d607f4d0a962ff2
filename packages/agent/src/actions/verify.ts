/** Whether a signature counts. It is judged by what the host has pinned, and by nothing that comes with it. */
import type { Delivered } from "@roosthub/core/internal/agent"
import { parseBlob, signatureNamespace, type SignedBlob, type SigningKeys } from "@roosthub/core/model"
import { Data, Effect } from "effect"
import { execFile } from "node:child_process"
import { mkdtempDisposable, writeFile } from "node:fs/promises"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { problem } from "../Problem.ts"

export class Refused extends Data.TaggedError("Refused")<{
  readonly status: "rejected" | "expired"
  readonly message: string
}> {}

export const rejected = (message: string): Refused => new Refused({ status: "rejected", message })

const isSignedBy = (key: string, blob: string, signature: string) =>
  Effect.tryPromise({
    try: async () => {
      await using folder = await mkdtempDisposable(join(tmpdir(), "roost-verify-"))
      const [signers, signatureFile] = [join(folder.path, "signers"), join(folder.path, "signature")]
      await writeFile(signers, `operator ${key}\n`)
      await writeFile(signatureFile, `${signature.trim().replaceAll("\r", "")}\n`)
      const args = ["-Y", "verify", "-f", signers, "-I", "operator", "-n", signatureNamespace, "-s", signatureFile]
      return await new Promise<boolean>((resolve, reject) => {
        const child = execFile("ssh-keygen", args, { timeout: 30_000 }, (error) =>
          error === null || typeof error.code === "number" ? resolve(error === null) : reject(error),
        )
        // It ends without reading the text if the signature is malformed.
        child.stdin?.on("error", () => child.stdin?.destroy()).end(blob)
      })
    },
    catch: () =>
      problem("The host cannot run ssh-keygen, which checks signatures. Install OpenSSH 8.2 or later on it."),
  })

export interface Judge {
  readonly hostId: string
  readonly name: string
  readonly enrollment: string
  readonly keys: SigningKeys
  readonly nonces: Readonly<Record<string, string>>
}

const keysFor = ({ target }: SignedBlob, { daily, recovery }: SigningKeys): ReadonlyArray<string> =>
  // A stolen daily key must not be able to lock the recovery key out.
  target.kind === "pin_keys" && target.recovery !== null && recovery !== null
    ? [recovery]
    : [daily, recovery].flatMap((key) => key ?? [])

export const verify = Effect.fnUntraced(function* ({ blob: text, signature }: Delivered, judge: Judge) {
  const blob = parseBlob(text) ?? (yield* rejected("Its text is not an action in canonical form."))
  if (signature === null) return yield* rejected("It has no signature.")
  const keys = keysFor(blob, judge.keys)
  if (keys.length === 0)
    return yield* rejected("The host has pinned no signing key. Its owner gives it one with --signing-key.")
  const verdicts = yield* Effect.forEach(keys, (key) => isSignedBy(key, text, signature))
  if (!verdicts.includes(true))
    return yield* rejected("Its signature is not by a key that the host has pinned for this.")
  if (blob.host_id !== judge.hostId || blob.host_name !== judge.name)
    return yield* rejected("It was signed for another host.")
  if (blob.enrollment !== judge.enrollment)
    return yield* rejected("It was signed for an earlier enrollment of this host.")
  if (Object.hasOwn(judge.nonces, blob.nonce)) return yield* rejected("Its signature has been used already.")
  if (!(Date.now() < Date.parse(blob.expires_at)))
    return yield* new Refused({ status: "expired", message: `It expired at ${blob.expires_at}, by the host's clock.` })
  return blob
})
