import { Effect, Random, Schema } from "effect"
import { Conflict } from "./Errors.ts"
import { parsePreviewLabel } from "./sandboxes/names.ts"

const maxLength = 63
const suffixLength = 6
const attempts = 5

/** One DNS label, since a project's slug is its subdomain. `xn--` would let one name pass for another. */
export const Slug = Schema.String.check(
  Schema.isPattern(/^(?!xn--)[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?$/, {
    message:
      `must be 1 to ${maxLength} lower-case letters, digits and hyphens, ` +
      `begin and end with a letter or digit, and not begin with "xn--"`,
  }),
  Schema.makeFilter((slug) => parsePreviewLabel(slug) === undefined || "must not be the name of a sandbox's preview"),
)

/** The slug nearest to a name, with room left for a suffix. A name with no Latin letter or digit gets `fallback`. */
export const slugify = (name: string, fallback: string): string =>
  name
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "-")
    .slice(0, maxLength - suffixLength - 1)
    .replace(/^-|-$/g, "") || fallback

export const slugTaken = (slug: string): Conflict =>
  new Conflict({ code: "slug_taken", message: `The slug "${slug}" is taken. Choose another.` })

/**
 * Finds a slug that `tryInsert` accepts. A slug that the user chose is tried once; one made from the name gets a random
 * suffix when it is taken.
 */
export const claimSlug = Effect.fnUntraced(function* <E>(
  input: { readonly name: string; readonly slug?: string },
  fallback: string,
  tryInsert: (slug: string) => Effect.Effect<boolean, E>,
) {
  const wanted = input.slug ?? slugify(input.name, fallback)
  if (yield* tryInsert(wanted)) return wanted
  for (let attempt = 0; input.slug === undefined && attempt < attempts; attempt++) {
    const suffix = yield* Random.nextIntBetween(36 ** (suffixLength - 1), 36 ** suffixLength - 1)
    const slug = `${wanted}-${suffix.toString(36)}`
    if (yield* tryInsert(slug)) return slug
  }
  return yield* slugTaken(wanted)
})
