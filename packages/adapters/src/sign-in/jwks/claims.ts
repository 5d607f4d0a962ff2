import type { OutsideClaims } from "@roosthub/core"
import { Predicate } from "effect"
import type { JWTPayload } from "jose"

type Role = NonNullable<OutsideClaims["org"]>["role"]

export interface Mapping {
  /** The claim with the organization's id. A dot leads into an object. */
  readonly orgClaim?: string | undefined
  readonly roleClaim?: string | undefined
  /** From the provider's roles to Roost's. Any other is `member`. */
  readonly roles?: Readonly<Record<string, Role>> | undefined
}

/** Clerk's highest role is `admin`, and an org needs someone who may pay for it. */
const defaultRoles: Readonly<Record<string, Role>> = { owner: "owner", admin: "owner" }
const highestFirst: ReadonlyArray<Role> = ["owner", "admin"]

/** A claim's own name may have dots, as one that is a URL does. */
const valueAt = (payload: JWTPayload, path: string): unknown =>
  payload[path] ??
  path
    .split(".")
    .reduce<unknown>((value, name) => (Predicate.hasProperty(value, name) ? value[name] : undefined), payload)

const isText = (value: unknown): value is string => typeof value === "string" && /^\P{C}{1,500}$/u.test(value)

/** Reads Clerk's claims of both versions unless told others. `undefined` for a token that names nobody. */
export const claimsOf = (
  payload: JWTPayload,
  { orgClaim, roleClaim, roles = defaultRoles }: Mapping,
): OutsideClaims | undefined => {
  const all = (...paths: ReadonlyArray<string>) => paths.flatMap((path) => valueAt(payload, path)).filter(isText)
  const first = (...paths: ReadonlyArray<string>): string | null => all(...paths)[0] ?? null
  const { sub, iat = 0, email_verified } = payload
  if (!isText(sub)) return undefined

  const id = orgClaim === undefined ? first("o.id", "org_id") : first(orgClaim)
  const given = roleClaim === undefined ? all("o.rol", "org_role") : all(roleClaim)
  const mapped = given.map((name) => roles[name] ?? roles[name.replace(/^org:/, "")] ?? roles[`org:${name}`])
  const role = highestFirst.find((it) => mapped.includes(it)) ?? "member"
  return {
    subject: sub,
    issuedAt: iat * 1000,
    verifiedEmail: email_verified === true || email_verified === "true" ? first("email") : null,
    name: first("name"),
    org: id === null ? null : { id, name: first("org_name", "o.slg", "org_slug"), role },
  }
}
