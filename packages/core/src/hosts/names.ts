/** Each host is an orchestrator, and a site, of its own. */

const prefix = "host:"

export const orchestratorOfHost = (hostId: string): string => prefix + hostId

/** `null` for any other orchestrator. */
export const hostOf = ({ orchestrator }: { readonly orchestrator: string }): string | null =>
  orchestrator.startsWith(prefix) ? orchestrator.slice(prefix.length) : null

export const TokenPrefix = {
  enroll: "roost_enroll_",
  restore: "roost_restore_",
  host: "roost_host_",
  instance: "roost_instance_",
} as const
