import type { Dialect } from "../Dialect.ts"
import { projects } from "./0001_projects.ts"
import { admission } from "./0002_admission.ts"
import { teams } from "./0003_teams.ts"
import { backups } from "./0004_backups.ts"
import { operating } from "./0005_operating.ts"
import { certificates } from "./0006_certificates.ts"
import { adminTokens } from "./0007_admin_tokens.ts"
import { placement } from "./0008_placement.ts"
import { hubs } from "./0009_hubs.ts"
import { alarms } from "./0010_alarms.ts"
import { saas } from "./0011_saas.ts"
import { hosts } from "./0012_hosts.ts"

/**
 * The hub's schema, for both databases. A released migration is never edited, and a new one goes at the end.
 * Each statement is a call of its own, because the SQLite driver silently drops a second one.
 */
export type Migration = (type: Dialect["Service"]) => ReadonlyArray<string>

export const migrations: ReadonlyArray<readonly [name: string, Migration]> = Object.entries({
  projects,
  admission,
  teams,
  backups,
  operating,
  certificates,
  adminTokens,
  placement,
  hubs,
  alarms,
  saas,
  hosts,
})
