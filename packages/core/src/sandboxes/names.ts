/** How a sandbox is named to an orchestrator, and in a host name. */

export const sandboxPrefix = "sandbox-"

/** Its volume has the same name, in a project's place. */
export const sandboxInstanceId = (id: string): string => sandboxPrefix + id

/** One label under the hub's domain, which the projects' wildcard certificate covers. No project can have it as a slug. */
export const previewLabel = (id: string, port: number): string => `${sandboxPrefix}${id.replaceAll("-", "")}-${port}`

const label = /^sandbox-([0-9a-f]{8})([0-9a-f]{4})([0-9a-f]{4})([0-9a-f]{4})([0-9a-f]{12})-(\d{1,5})$/

export const parsePreviewLabel = (slug: string): { readonly id: string; readonly port: number } | undefined => {
  const parts = label.exec(slug)
  return parts === null ? undefined : { id: parts.slice(1, 6).join("-"), port: Number(parts[6]) }
}

/** On a sandbox's origin, where a token becomes a cookie. */
export const previewEntryPath = "/_roost/preview"

/** On the hub, and followed by a sandbox's id. */
export const previewLinkPath = "/_/preview/"
