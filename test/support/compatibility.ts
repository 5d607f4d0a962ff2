/** What a later OpenAPI document has taken from an earlier one. Each function gives its findings as sentences. */

const resolved = (schema, document) =>
  schema?.$ref === undefined
    ? (schema ?? {})
    : resolved(document.components.schemas[schema.$ref.split("/").at(-1)], document)

const branchesOf = (schema, document) => {
  const own = resolved(schema, document)
  return own.anyOf === undefined ? [own] : own.anyOf.flatMap((branch) => branchesOf(branch, document))
}

const bounds = { minimum: -1, minLength: -1, minItems: -1, maximum: 1, maxLength: 1, maxItems: 1, maxProperties: 1 }
const isSameKind = (a, b) => a.type === b.type || (a.type === "integer" && b.type === "number")

/** A request that was taken must still be. An answer must still have what it had, and may have new fields and values. */
const compare = (side, documents, before, now, at, depth = 0) => {
  if (depth > 12) return []
  const [old, present] = [branchesOf(before, documents[0]), branchesOf(now, documents[1])]

  const ofBranch = (from, to) => {
    const inner = (a, b, name) => compare(side, documents, a, b, `${at}.${name}`, depth + 1)
    const [wasRequired, isRequired] = [from.required ?? [], to.required ?? []]
    const findings = [
      ...Object.entries(from.properties ?? {}).flatMap(([name, field]) =>
        to.properties?.[name] === undefined ? `${at}.${name} is gone` : inner(field, to.properties[name], name),
      ),
      ...["items", "additionalProperties"].flatMap((name) =>
        typeof from[name] === "object" ? inner(from[name], to[name], "*") : [],
      ),
      ...(from.enum ?? [])
        .filter((value) => to.enum?.includes(value) === false)
        .map((value) => `${at} has lost ${value}`),
    ]
    if (side === "answer")
      return [
        ...findings,
        ...wasRequired.filter((name) => !isRequired.includes(name)).map((name) => `${at}.${name} may be absent`),
      ]
    return [
      ...findings,
      ...isRequired.filter((name) => !wasRequired.includes(name)).map((name) => `${at}.${name} is required`),
      ...Object.entries(bounds)
        .filter(([name, sign]) => name in to && !(sign * to[name] >= sign * from[name]))
        .map(([name]) => `${at} has a tighter ${name}`),
      ...(to.pattern !== undefined && to.pattern !== from.pattern ? [`${at} has another pattern`] : []),
      ...(to.enum !== undefined && from.enum === undefined ? [`${at} takes fewer values`] : []),
    ]
  }

  const lost = old.flatMap((from) => {
    const candidates = present.filter((to) => isSameKind(from, to) || (side === "request" && to.type === undefined))
    if (candidates.length === 0)
      return side === "answer" && from.type === "null" ? [] : `${at} is no longer ${from.type}`
    return candidates.map((to) => ofBranch(from, to)).toSorted((a, b) => a.length - b.length)[0]
  })
  const surprising =
    side === "answer"
      ? present.filter((to) => !old.some((from) => from.type === undefined || isSameKind(to, from)))
      : []
  return [...lost, ...surprising.map(({ type }) => `${at} may be ${type}`)]
}

const ofContent = (side, documents, before = {}, now = {}, at) =>
  Object.entries(before).flatMap(([type, { schema }]) =>
    type in now ? compare(side, documents, schema, now[type].schema, at) : `${at} has lost ${type}`,
  )

const ofOperation = (documents, before, now, at) => {
  if (now === undefined) return `${at} is gone`
  const like = (parameter, { parameters = [] }) =>
    parameters.find((it) => it.name === parameter.name && it.in === parameter.in)
  return [
    ...(before.operationId === now.operationId ? [] : [`${at} has another name in the client`]),
    ...(now.security?.length > 0 && JSON.stringify(now.security) !== JSON.stringify(before.security)
      ? [`${at} needs another token`]
      : []),
    ...(before.parameters ?? []).flatMap((it) =>
      like(it, now)
        ? compare("request", documents, it.schema, like(it, now).schema, `${at} ${it.name}`)
        : `${at} has lost ${it.name}`,
    ),
    ...(now.parameters ?? [])
      .filter((it) => it.required && !like(it, before)?.required)
      .map(({ name }) => `${at} requires ${name}`),
    ...(now.requestBody?.required && !before.requestBody?.required ? [`${at} requires a body`] : []),
    ...ofContent("request", documents, before.requestBody?.content, now.requestBody?.content, `${at} body`),
    ...Object.entries(before.responses).flatMap(([status, { content }]) =>
      status in now.responses
        ? ofContent("answer", documents, content, now.responses[status].content, `${at} ${status}`)
        : status < 400
          ? `${at} has lost ${status}`
          : [],
    ),
  ]
}

export const narrowings = (before, now) =>
  Object.entries(before.paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, operation]) =>
      ofOperation([before, now], operation, now.paths[path]?.[method], `${method} ${path}`),
    ),
  )
