import { Layer } from "effect"
import { Kdf, Password } from "effect/crypto"
import { Access } from "../access/Access.ts"
import { Alarms } from "../alarms/Alarms.ts"
import { Alerts } from "../alerts/Alerts.ts"
import { Watch } from "../alerts/Watch.ts"
import { Webhooks } from "../alerts/Webhooks.ts"
import { ApiKeys } from "../apiKeys/ApiKeys.ts"
import { Audit } from "../audit/Audit.ts"
import { LifecycleAudit } from "../audit/LifecycleAudit.ts"
import { Archives } from "../backups/Archives.ts"
import { BackupPolicies } from "../backups/BackupPolicies.ts"
import { Backups } from "../backups/Backups.ts"
import { BackupSchedule } from "../backups/BackupSchedule.ts"
import { backupDefaults, type BackupSettings, CurrentBackupSettings } from "../backups/BackupSettings.ts"
import { BackupTars } from "../backups/BackupTars.ts"
import { Forks } from "../backups/Forks.ts"
import { Restores } from "../backups/Restores.ts"
import { Snapshots } from "../backups/Snapshots.ts"
import { Unarchiving } from "../backups/Unarchiving.ts"
import { Vault } from "../backups/Vault.ts"
import { Reconciliation } from "../billing/Reconciliation.ts"
import { Subscriptions } from "../billing/Subscriptions.ts"
import { upgradePageLayer } from "../billing/upgradePage.ts"
import { Calls } from "../calls/Calls.ts"
import { Certificates } from "../certificates/Certificates.ts"
import { Cluster } from "../cluster/Cluster.ts"
import { Drain } from "../cluster/Drain.ts"
import { EndpointChecks } from "../cluster/EndpointChecks.ts"
import { Gossip } from "../cluster/Gossip.ts"
import { guardOrchestrators } from "../cluster/guardOrchestrators.ts"
import { Handovers } from "../cluster/Handovers.ts"
import { Hubs } from "../cluster/Hubs.ts"
import { Recoveries } from "../cluster/Recoveries.ts"
import { Domains } from "../domains/Domains.ts"
import { Functions } from "../functions/Functions.ts"
import { Holds } from "../holds/Holds.ts"
import { Enrollment } from "../hosts/Enrollment.ts"
import { GeoRules } from "../hosts/GeoRules.ts"
import { HostBlobs } from "../hosts/HostBlobs.ts"
import { HostOrchestrators } from "../hosts/HostOrchestrators.ts"
import { Hosts } from "../hosts/Hosts.ts"
import { CurrentHostSettings, hostDefaults, type HostSettings } from "../hosts/HostSettings.ts"
import { HostSync } from "../hosts/HostSync.ts"
import { HostTunnels } from "../hosts/HostTunnels.ts"
import { HostWatch } from "../hosts/HostWatch.ts"
import { Signatures } from "../hosts/Signatures.ts"
import { Idempotency } from "../idempotency/Idempotency.ts"
import { FirstOwner } from "../identity/FirstOwner.ts"
import { OutsideAccounts } from "../identity/OutsideAccounts.ts"
import { Sessions } from "../identity/Sessions.ts"
import { UserAdmin } from "../identity/UserAdmin.ts"
import { Users } from "../identity/Users.ts"
import { Instances } from "../lifecycle/Instances.ts"
import { Lifecycle } from "../lifecycle/Lifecycle.ts"
import { lifecycleDefaults, type LifecycleSettings } from "../lifecycle/LifecycleSettings.ts"
import { ProjectLogs } from "../logs/ProjectLogs.ts"
import { Invitations } from "../members/Invitations.ts"
import { OrgMembers } from "../members/OrgMembers.ts"
import { ProjectMembers } from "../members/ProjectMembers.ts"
import { News } from "../news/News.ts"
import { Operations } from "../operations/Operations.ts"
import { Orgs } from "../orgs/Orgs.ts"
import { AdminLinks } from "../projects/AdminLinks.ts"
import { ProjectAuth } from "../projects/ProjectAuth.ts"
import { ProjectDatabase } from "../projects/ProjectDatabase.ts"
import { ProjectDeletion } from "../projects/ProjectDeletion.ts"
import { ProjectMail } from "../projects/ProjectMail.ts"
import { ProjectMoves } from "../projects/ProjectMoves.ts"
import { Projects } from "../projects/Projects.ts"
import { ProjectSettings } from "../projects/ProjectSettings.ts"
import { type FirstPlans, Plans } from "../quotas/Plans.ts"
import { Quotas } from "../quotas/Quotas.ts"
import { CurrentRequirements, noRequirements, type Requirements } from "../quotas/Requirements.ts"
import { type CoordinatorOptions, Federation } from "../regions/Federation.ts"
import { RegionAccounts } from "../regions/RegionAccounts.ts"
import { RegionMoves } from "../regions/RegionMoves.ts"
import { Regions } from "../regions/Regions.ts"
import { RegionSync } from "../regions/RegionSync.ts"
import { RouteSync } from "../routing/RouteSync.ts"
import { RouteTable, type RouteTableOptions } from "../routing/RouteTable.ts"
import { RuntimeControl } from "../routing/RuntimeControl.ts"
import { Ways } from "../routing/Ways.ts"
import { Previews } from "../sandboxes/Previews.ts"
import { SandboxControl } from "../sandboxes/SandboxControl.ts"
import { Sandboxes } from "../sandboxes/Sandboxes.ts"
import { SandboxMeter } from "../sandboxes/SandboxMeter.ts"
import { CurrentSandboxSettings, type SandboxSettings } from "../sandboxes/SandboxSettings.ts"
import { SandboxTable } from "../sandboxes/SandboxTable.ts"
import { SandboxTemplates } from "../sandboxes/SandboxTemplates.ts"
import { Warden } from "../sandboxes/Warden.ts"
import { Secrets } from "../secrets/Secrets.ts"
import { MailSignIn } from "../signIn/MailSignIn.ts"
import { PasswordSignIn } from "../signIn/PasswordSignIn.ts"
import { ProviderSignIn } from "../signIn/ProviderSignIn.ts"
import { CurrentSignupMode, type SignupMode } from "../signIn/SignInPolicy.ts"
import { Signup } from "../signIn/Signup.ts"
import { Templates, type TemplatesOptions } from "../templates/Templates.ts"
import { LiveUsage } from "../usage/LiveUsage.ts"
import { StorageGauge } from "../usage/StorageGauge.ts"
import { Usage } from "../usage/Usage.ts"
import { UsageRecorder } from "../usage/UsageRecorder.ts"
import { CurrentUsageSettings, usageDefaults, type UsageSettings } from "../usage/UsageSettings.ts"
import { withDefaults } from "../withDefaults.ts"
import { Housekeeping } from "./Housekeeping.ts"

export interface CoreOptions {
  readonly coordinator?: CoordinatorOptions | undefined
  readonly usage?: Partial<UsageSettings> | undefined
  readonly backups?: Partial<BackupSettings> | undefined
  readonly lifecycle?: Partial<LifecycleSettings> | undefined
  readonly routes?: RouteTableOptions | undefined
  /** `invitation` by default. */
  readonly signup?: SignupMode | undefined
  readonly templates?: TemplatesOptions | undefined
  readonly sandboxes?: SandboxSettings | undefined
  readonly hosts?: Partial<HostSettings> | undefined
  readonly plans?: FirstPlans | undefined
  readonly requirements?: Partial<Requirements> | undefined
  /** How often each customer is read from the payment provider. An hour by default. */
  readonly reconcileSeconds?: number | undefined
}

/** OWASP's minimum for Argon2id. More memory would let a few logins at once weigh on a small machine. */
const passwordCost = { memory: 19_456, passes: 2, parallelism: 1 }

/** Accounts and their passwords. They need a store alone, so a command in the hub's shell can use them too. */
export const accountServices = PasswordSignIn.layer.pipe(
  Layer.provideMerge(Users.layer),
  Layer.provideMerge(Audit.layer),
  Layer.provideMerge(News.layer),
  Layer.provide(Password.layer({ algorithm: Kdf.argon2id(passwordCost) })),
)

const signIn = Layer.mergeAll(
  ProviderSignIn.layer,
  FirstOwner.layer,
  Sessions.layer,
  ApiKeys.layer,
  UserAdmin.layer,
).pipe(Layer.provideMerge(Signup.layer), Layer.provideMerge(Layer.merge(MailSignIn.layer, Invitations.layer)))

const teams = Layer.mergeAll(
  OutsideAccounts.layer,
  OrgMembers.layer,
  ProjectMembers.layer,
  Secrets.layer,
  Idempotency.layer,
).pipe(Layer.provideMerge(Orgs.layer))

const sandboxes = Layer.mergeAll(Sandboxes.layer, Previews.layer, Warden.layer).pipe(
  Layer.provideMerge(Layer.merge(SandboxControl.layer, SandboxTemplates.layer)),
)

const fleet = Layer.mergeAll(
  Hosts.layer,
  Enrollment.layer,
  HostSync.layer,
  HostTunnels.layer,
  HostWatch.layer,
  GeoRules.layer,
).pipe(Layer.provideMerge(Layer.merge(Signatures.layer, HostBlobs.layer)), Layer.provide(HostOrchestrators.layer))

const data = Layer.mergeAll(
  BackupSchedule.layer,
  Unarchiving.layer,
  BackupTars.layer,
  Forks.layer,
  Snapshots.layer,
  ProjectMoves.layer,
).pipe(
  Layer.provideMerge(Layer.mergeAll(Backups.layer, Restores.layer, Archives.layer, RegionMoves.layer)),
  Layer.provideMerge(BackupPolicies.layer),
)

const projects = Layer.mergeAll(
  data,
  Watch.layer,
  Housekeeping.layer,
  ProjectSettings.layer,
  ProjectDeletion.layer,
  ProjectDatabase.layer,
  ProjectLogs.layer,
  AdminLinks.layer,
  ProjectAuth.layer,
  ProjectMail.layer,
  Functions.layer,
  Alarms.layer,
).pipe(
  Layer.provideMerge(
    Layer.mergeAll(
      Projects.layer,
      Instances.layer,
      Domains.layer,
      Quotas.layer,
      Holds.layer,
      Usage.layer,
      LiveUsage.layer,
    ),
  ),
  Layer.provideMerge(Certificates.layer),
  Layer.provideMerge(
    Layer.mergeAll(Operations.layer, RuntimeControl.layer, Alerts.layer, Vault.layer, UsageRecorder.layer),
  ),
  Layer.provideMerge(Layer.merge(Webhooks.layer, StorageGauge.layer)),
)

/** On top of the rest, since it takes over operations of every kind. */
const peers = Layer.mergeAll(
  Ways.layer,
  Drain.layer,
  EndpointChecks.layer,
  Gossip.layer,
  Hubs.layer,
  Recoveries.layer,
  Regions.layer,
).pipe(
  Layer.provideMerge(Layer.merge(Calls.layer, Handovers.layer)),
  Layer.provide(RegionSync.layer),
  Layer.provideMerge(RegionAccounts.layer),
)

const settingsOf = (options: CoreOptions): Layer.Layer<never> =>
  Layer.mergeAll(
    Layer.succeed(CurrentRequirements, { ...noRequirements, ...options.requirements }),
    Layer.succeed(CurrentHostSettings, withDefaults({ ...hostDefaults, translations: {} }, options.hosts)),
    Layer.succeed(CurrentBackupSettings, withDefaults(backupDefaults, options.backups)),
    Layer.succeed(CurrentUsageSettings, withDefaults(usageDefaults, options.usage)),
    options.sandboxes === undefined ? Layer.empty : Layer.succeed(CurrentSandboxSettings, options.sandboxes),
    options.signup === undefined ? Layer.empty : Layer.succeed(CurrentSignupMode, options.signup),
  )

/** Every service of core, wired together. What it still needs are the ports, the master key, and the hub's address and identity. */
export const coreServices = (options: CoreOptions = {}) =>
  peers.pipe(
    Layer.provideMerge(fleet),
    // It closes first, so that what it counts last is still written.
    Layer.provideMerge(sandboxes),
    Layer.provideMerge(Layer.mergeAll(signIn, teams, projects, Reconciliation.layer(options.reconcileSeconds))),
    Layer.provideMerge(Layer.mergeAll(Subscriptions.layer, Plans.layer(options.plans), SandboxMeter.layer)),
    // Before operations resume, since they have to see the instances that an earlier run left behind.
    Layer.provide(RouteSync.layer),
    Layer.provide(LifecycleAudit.layer),
    Layer.provideMerge(
      Layer.mergeAll(RouteTable.layer(options.routes), SandboxTable.layer, Templates.layer(options.templates)),
    ),
    Layer.provideMerge(Layer.mergeAll(Lifecycle.layer(options.lifecycle), accountServices, Access.layer)),
    Layer.provideMerge(Layer.provide(guardOrchestrators, HostOrchestrators.layer)),
    Layer.provideMerge(Cluster.layer(options.lifecycle?.maxAwake ?? lifecycleDefaults.maxAwake)),
    Layer.provideMerge(Federation.layer(options.coordinator)),
    Layer.provideMerge(upgradePageLayer),
    Layer.provideMerge(settingsOf(options)),
  )
