/** Mends to the library's `AuthService`, which it makes anew for each request and hands to its middleware. */
import { decodeJwt } from "jose"
import { randomUUID } from "node:crypto"

interface User {
  readonly id: string
  readonly email_confirmed_at: string | null
  readonly banned_until: string | null
}

interface Flow {
  readonly id: string
  readonly code_challenge: string
  readonly code_challenge_method: string
}

interface Session {
  readonly access_token: string
}

type Send = (email: string, tokenHash: string, ...rest: Array<unknown>) => Promise<void>

const linkMails = ["sendConfirmation", "sendMagicLink", "sendRecovery", "sendEmailChange"] as const

/** The parts that are used here. Most are private in the library, whose version is pinned. */
interface AuthService {
  readonly repo: {
    readonly updateUser: (id: string, changes: object) => Promise<unknown>
    readonly createFlowState: (flow: object) => Promise<unknown>
    readonly findFlowStateByAuthCode: (code: string) => Promise<Flow | null>
    readonly deleteFlowState: (id: string) => Promise<boolean>
    readonly deleteFlowStatesCreatedBefore: (moment: string) => Promise<number>
    readonly deleteSession: (id: string) => Promise<void>
  }
  mailer: Record<(typeof linkMails)[number], Send>
  readonly assertPasswordStrong: (password: string) => void
  createSessionForUser: (user: User, ...rest: Array<unknown>) => Promise<Session>
  createRefreshResponse: (user: User, ...rest: Array<unknown>) => Promise<Session>
  completeVerifyOtp: (user: User, column: string, type: string) => Promise<Session>
}

interface Exchange {
  readonly req: { readonly raw: Request }
  readonly var: object
  res: Response
}

/** The library answers only errors of a class that it does not export. */
const banned = (service: AuthService): unknown => {
  try {
    service.assertPasswordStrong("")
    return new Error("User is banned")
  } catch (error) {
    return Object.assign(Object(error), {
      status: 400,
      code: "user_banned",
      message: "User is banned",
      details: undefined,
    })
  }
}

const refuseBannedUsers = (service: AuthService): void => {
  for (const name of ["createSessionForUser", "createRefreshResponse"] as const) {
    const original = service[name].bind(service)
    // Postgres can say `infinity`, which is no date.
    service[name] = (user, ...rest) =>
      user.banned_until && !(Date.parse(user.banned_until) <= Date.now())
        ? Promise.reject(banned(service))
        : original(user, ...rest)
  }
}

/** Anyone can sign up with another's address. That password must not begin to work when its owner signs in by mail. */
const dropUnprovenPassword = (service: AuthService): void => {
  const complete = service.completeVerifyOtp.bind(service)
  service.completeVerifyOtp = async (user, column, type) => {
    if (user.email_confirmed_at === null && column === "recovery_token")
      await service.repo.updateUser(user.id, { encrypted_password: null })
    return complete(user, column, type)
  }
}

const flowMillis = 86_400_000
const flowFields = { authentication_method: "otp", provider_type: "email" }

/** It has no user until the link is opened, so it cannot be exchanged before. */
const codeOfLink = (tokenHash: string): string => `link:${tokenHash}`

/** Keeps a request's PKCE challenge for the link that it mails. */
const withChallenge = async (service: AuthService, exchange: Exchange, next: () => Promise<void>): Promise<void> => {
  const { code_challenge, code_challenge_method } = Object(
    await exchange.req.raw
      .clone()
      .json()
      .catch(() => null),
  )
  const method = String(code_challenge_method).toLowerCase()
  if (!/^[\w.~-]{43,128}$/.test(code_challenge) || !["s256", "plain"].includes(method)) return next()
  const { mailer } = service
  let tokenHash: string | undefined
  const noting =
    (name: keyof typeof mailer): Send =>
    (email, hash, ...rest) =>
      mailer[name](email, (tokenHash = hash), ...rest)
  service.mailer = Object.assign(
    Object.create(mailer),
    Object.fromEntries(linkMails.map((name) => [name, noting(name)])),
  )
  await next()
  if (tokenHash === undefined || !exchange.res.ok) return
  await service.repo.deleteFlowStatesCreatedBefore(new Date(Date.now() - flowMillis).toISOString())
  const challenge = { code_challenge, code_challenge_method: method }
  await service.repo.createFlowState({
    ...flowFields,
    ...challenge,
    id: randomUUID(),
    auth_code: codeOfLink(tokenHash),
  })
}

/** Such a link leads to a code, which only the client with the verifier can turn into a session. */
const swapSessionForCode = async ({ repo }: AuthService, exchange: Exchange, tokenHash: string): Promise<void> => {
  const landing = URL.parse(exchange.res.headers.get("location") ?? "")
  const token = new URLSearchParams(landing?.hash.slice(1)).get("access_token")
  const flow = token === null ? null : await repo.findFlowStateByAuthCode(codeOfLink(tokenHash))
  if (landing === null || token === null || flow === null) return
  const { sub, session_id } = decodeJwt(token)
  const { code_challenge, code_challenge_method } = flow
  const auth_code = randomUUID()
  await repo.deleteSession(String(session_id))
  await repo.deleteFlowState(flow.id)
  await repo.createFlowState({
    ...flowFields,
    code_challenge,
    code_challenge_method,
    id: randomUUID(),
    user_id: sub,
    auth_code,
  })
  landing.hash = ""
  landing.searchParams.set("code", auth_code)
  exchange.res.headers.set("location", landing.href)
}

export const mendAuthService = async (exchange: Exchange, next: () => Promise<void>): Promise<void> => {
  const { method, url } = exchange.req.raw
  if (url.startsWith("http://localhost/rest/")) return next()
  const service: AuthService = Reflect.get(exchange.var, "authService")
  refuseBannedUsers(service)
  dropUnprovenPassword(service)
  if (method !== "GET") return withChallenge(service, exchange, next)
  await next()
  const tokenHash = new URL(url).searchParams.get("token")
  if (tokenHash !== null) await swapSessionForCode(service, exchange, tokenHash)
}
