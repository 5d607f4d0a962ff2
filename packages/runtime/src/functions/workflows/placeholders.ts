/** `{{ steps.parse.output }}` in a workflow's values. It is a path that is looked up, and never code. */
import { overLimit } from "../faults.ts"
import { valueAt } from "../services/filter.ts"

export const maxValueKibibytes = 256

const placeholder = /\{\{([^{}]*)\}\}/g

export type Path = ReadonlyArray<string>

/** `undefined` if it is no path. */
export const parsePath = (text: string): Path | undefined =>
  /^[\w$-]+(?:\.[\w$-]+|\[\d+\])*$/.test(text.trim()) ? text.trim().replaceAll("]", "").split(/[.[]/) : undefined

export const isOnePlaceholder = (text: string): boolean => /^\{\{[^{}]*\}\}$/.test(text.trim())

export interface Reference {
  readonly text: string
  /** Where it stands in the value. */
  readonly at: Path
}

export const referencesIn = (value: unknown, at: Path = []): ReadonlyArray<Reference> => {
  if (typeof value === "string") {
    // One that is not closed is given whole, and so is no path.
    const unclosed = /\{\{\s*(?:input|steps|run)\b.*/.exec(value.replace(placeholder, "")) ?? []
    return [...Array.from(value.matchAll(placeholder), ([, text = ""]) => text), ...unclosed].map((text) => ({
      text,
      at,
    }))
  }
  const entries = typeof value === "object" && value !== null ? Object.entries(value) : []
  return entries.flatMap(([key, inner]) => referencesIn(inner, [...at, key]))
}

/** A condition is one placeholder, or a filter whose keys are paths. */
export const referencesOfCondition = (condition: unknown, at: Path = []): ReadonlyArray<Reference> => {
  if (typeof condition !== "object" || condition === null) return referencesIn(condition, at)
  return Object.entries(condition).flatMap(([key, inner]) =>
    key.startsWith("$") || Array.isArray(condition)
      ? referencesOfCondition(inner, [...at, key])
      : [{ text: key, at: [...at, key] }],
  )
}

/** A text that is one placeholder becomes the value itself. What is looked up is not searched for placeholders. */
export const render = (template: unknown, scope: object): unknown => {
  let length = 0
  const lookUp = (text: string): unknown => {
    const value = valueAt(scope, parsePath(text) ?? [""]) ?? null
    if ((length += JSON.stringify(value).length) > maxValueKibibytes * 1024)
      throw overLimit(`The values of its placeholders may be ${maxValueKibibytes} KiB in all.`)
    return value
  }
  const asText = (value: unknown): string =>
    typeof value === "string" ? value : value === null ? "" : JSON.stringify(value)
  const fill = (value: unknown): unknown => {
    if (typeof value === "string")
      return isOnePlaceholder(value)
        ? lookUp(value.trim().slice(2, -2))
        : value.replace(placeholder, (_, text: string) => asText(lookUp(text)))
    if (typeof value !== "object" || value === null) return value
    return Array.isArray(value)
      ? value.map(fill)
      : Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, fill(inner)]))
  }
  return fill(template)
}
