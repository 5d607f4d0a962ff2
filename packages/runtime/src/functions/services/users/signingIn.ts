/** Passwords and links. The Auth API checks both, so a script gets the sessions that a client would. */
import { Key, matching } from "@roosthub/core/internal/protocol/functions"
import { compare } from "bcryptjs"
import * as Schema from "effect/Schema"
import { randomBytes } from "node:crypto"
import { Refusal } from "../../../Refusal.ts"
import { conflict } from "../../faults.ts"
import { isoTime } from "../../ids.ts"
import type { Run } from "../../runs/Run.ts"
import type { Session } from "../../sdk.ts"
import { presentUser } from "../presented.ts"
import { expectRoom, Fields, operation } from "../Service.ts"
import {
  changeUser,
  type Db,
  Email,
  endSessions,
  findRow,
  findUser,
  hashPassword,
  id,
  insertUser,
  mergedMetadata,
  noTokens,
  Password,
  setColumns,
  withDb,
} from "./rows.ts"

/** `verifiedAs` is the Auth API's name for it. */
const links = {
  invitation: {
    verifiedAs: "signup",
    column: "confirmation",
    subject: "You are invited",
    purpose: "accept your invitation",
  },
  reset: {
    verifiedAs: "recovery",
    column: "recovery",
    subject: "Reset your password",
    purpose: "choose a new password",
  },
  login: { verifiedAs: "magiclink", column: "recovery", subject: "Your sign-in link", purpose: "sign in" },
} as const

const LinkType = Schema.Literals(["invitation", "reset", "login"])

const NewLink = Schema.Struct({
  type: LinkType,
  email: Email,
  redirect_to: Schema.optionalKey(matching(/^[!-~]{1,1000}$/, "must be a URL of at most 1000 characters")),
  user_metadata: Schema.optionalKey(Fields),
  app_metadata: Schema.optionalKey(Fields),
})
type NewLink = typeof NewLink.Type

const decodeSession = Schema.decodeUnknownSync(
  Schema.Struct({
    access_token: Schema.String,
    refresh_token: Schema.String,
    expires_at: Schema.Finite,
    user: Schema.Struct({ id }),
  }),
)

/** `undefined` if the Auth API does not take the credentials. */
const signIn = async (run: Run, path: string, body: object): Promise<Session | undefined> => {
  const headers = { apikey: run.visit.settings.publishable_key, "content-type": "application/json" }
  const request = new Request(`http://localhost/auth/v1/${path}`, {
    method: "POST",
    headers,
    body: JSON.stringify(body),
  })
  const response = await run.functions.pacer.take(
    () => (run.ended.throwIfAborted(), run.functions.project.fetch(request, run.visit)),
  )
  if (response.status >= 500) throw new Refusal(500, "auth_failed", "The Auth API failed. The project's log says why.")
  if (!response.ok) return undefined
  const {
    user: { id: userId },
    ...tokens
  } = decodeSession(await response.json())
  const user = await withDb(run, (db) => findUser(db, "id", userId))
  return user && { ...tokens, user }
}

/** Someone who was invited and has not come yet can be invited again. */
const invite = async (db: Db, link: NewLink): Promise<string> => {
  const row = await findRow(db, "email", link.email)
  if (row === undefined) return insertUser(db, link, { invited_at: isoTime(Date.now()) })
  if (row["invited_at"] === null || row["last_sign_in_at"] !== null || row["encrypted_password"] !== null)
    throw conflict("email_taken", "A user has that address already.")
  const user = presentUser(row)
  await setColumns(db, user.id, mergedMetadata(user, link))
  return user.id
}

const createLink = async (run: Run, link: NewLink) => {
  const { verifiedAs, column } = links[link.type]
  const token = randomBytes(32).toString("hex")
  await expectRoom(run)
  const user_id = await withDb(run, async (db) => {
    const userId = link.type === "invitation" ? await invite(db, link) : (await findUser(db, "email", link.email))?.id
    if (userId !== undefined)
      await setColumns(db, userId, { [`${column}_token`]: token, [`${column}_sent_at`]: isoTime(Date.now()) })
    return userId
  })
  const query = new URLSearchParams({
    token,
    type: verifiedAs,
    ...(link.redirect_to && { redirect_to: link.redirect_to }),
  })
  return user_id === undefined
    ? undefined
    : { user_id, token, url: `${run.visit.settings.url}/auth/v1/verify?${String(query)}` }
}

export const signingIn = {
  authenticate: operation({ email: Key, password: Schema.String }, (run, { email, password }) =>
    signIn(run, "token?grant_type=password", { email: email.trim(), password: password.slice(0, 1000) }),
  ),

  changePassword: operation(
    { id, password: Password, current_password: Schema.optionalKey(Schema.String) },
    async (run, input) => {
      const { current_password: given } = input
      if (given !== undefined) {
        const stored = (await withDb(run, (db) => findRow(db, "id", input.id)))?.["encrypted_password"]
        if (
          typeof stored !== "string" ||
          !(await run.functions.pacer.take(() => compare(given.slice(0, 1000), stored)))
        )
          return false
      }
      const encrypted_password = await hashPassword(run, input.password)
      const user = await changeUser(run, input.id, async ({ id: userId }, db) => {
        await endSessions(db, userId)
        return { ...noTokens, encrypted_password }
      })
      return user !== undefined
    },
  ),

  createLink: operation(NewLink.fields, createLink),

  sendLink: operation(NewLink.fields, async (run, input) => {
    const { errands } = run.functions
    // First, so that a refusal leaves no user behind and does not tell whether there is one.
    errands.expectQuota(1)
    const link = await createLink(run, input)
    if (link === undefined) return undefined
    const { subject, purpose } = links[input.type]
    await errands.addMail({
      to: [input.email],
      subject,
      text: `Open this link within an hour to ${purpose}:\n\n${link.url}`,
    })
    return link.user_id
  }),

  verifyToken: operation({ type: LinkType, token: Schema.String }, async (run, { type, token }) =>
    /^[\da-f]{64}$/.test(token)
      ? signIn(run, "verify", { type: links[type].verifiedAs, token_hash: token })
      : undefined,
  ),
}
