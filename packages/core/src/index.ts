// Ports, and what their adapters need
export { StartupError } from "./Errors.ts"
export { type BlobInfo, BlobStore, BlobStoreError, isBlobKey } from "./ports/BlobStore.ts"
export { WebhookError, type WebhookRequest, WebhookSender } from "./ports/WebhookSender.ts"
export type { KeyPair } from "./certificates/KeyPair.ts"
export {
  CertificateAuthority,
  CertificateError,
  type CertificateOrder,
  type Challenge,
} from "./ports/CertificateAuthority.ts"
export { DnsRecords, DnsRecordsError } from "./ports/DnsRecords.ts"
export { ProvidedCertificate } from "./ports/ProvidedCertificate.ts"
export { defaultRuntimeImage, Mover } from "./ports/Mover.ts"
export { Change, ChangeFeed } from "./ports/ChangeFeed.ts"
export { InstanceOwner, Orchestrator, OrchestratorError } from "./ports/Orchestrator.ts"
export type {
  Endpoint,
  InstanceExit,
  InstanceLimits,
  InstanceSpec,
  InstanceStats,
  LiveInstance,
  LogLines,
  LogQuery,
  Volume,
  VolumeSnapshot,
} from "./ports/Orchestrator.ts"
export {
  type IdentityProvider,
  IdentityProviderError,
  IdentityProviders,
  type OutsideIdentity,
} from "./ports/IdentityProviders.ts"
export { type Mail, Mailer, MailerError } from "./ports/Mailer.ts"
export { TxtResolver, TxtResolverError } from "./ports/TxtResolver.ts"
export { Billing, BillingError, type Customer, type Offer, type ProviderSubscription } from "./ports/Billing.ts"
export { type OutsideClaims, OutsideTokenError, OutsideTokens } from "./ports/OutsideTokens.ts"
export { Firewall, FirewallError, type GeoRule } from "./ports/Firewall.ts"
export type { Tunnel } from "./ports/Tunnel.ts"
export { TelemetrySink } from "./ports/TelemetrySink.ts"
export type { Store } from "./ports/Store.ts"
export { Dialect } from "./store/Dialect.ts"
export { DumpPage, dumpStore, loadStore, schemaVersion } from "./store/dump.ts"
export { differingTables, sumTables } from "./store/compareStores.ts"
export { inspectStore, type StoreFacts } from "./store/inspectStore.ts"
export { migrate } from "./store/migrate.ts"
export { describeSqlError } from "./store/query.ts"
export * as Variables from "./variables.ts"
export { fillPlaceholders } from "./templates/placeholders.ts"

// Composing a hub
export { backupDefaults, type BackupSettings } from "./backups/BackupSettings.ts"
export { makeHubBackups } from "./backups/HubBackups.ts"
export { type RecoveredProject, restoreHub } from "./backups/restoreHub.ts"
export { Vault } from "./backups/Vault.ts"
export { isSchedule } from "./hub/schedule.ts"
export { usageDefaults, type UsageSettings } from "./usage/UsageSettings.ts"
export { hostDefaults, type HostSettings } from "./hosts/HostSettings.ts"
export { englishNotices, faultIn, type Translations } from "./hosts/noticeTemplates.ts"
export { defaultReconcileSeconds } from "./billing/Reconciliation.ts"
export { defaultSandboxImage, type SandboxSettings } from "./sandboxes/SandboxSettings.ts"
export { defaultLeaseSeconds, HubIdentity, type HubRole } from "./cluster/HubIdentity.ts"
export type { CoordinatorOptions } from "./regions/Federation.ts"
export { claimStore } from "./hub/claimStore.ts"
export { ensureHelloProject } from "./hub/HelloProject.ts"
export { HubAddress } from "./hub/HubAddress.ts"
export { accountServices, type CoreOptions, coreServices } from "./hub/services.ts"
export { lifecycleDefaults, type LifecycleSettings } from "./lifecycle/LifecycleSettings.ts"
export { MasterKey } from "./secrets/MasterKey.ts"
export type { BuiltInTemplate } from "./templates/Template.ts"

// Services
export {
  authorize,
  can,
  type Capability,
  platform,
  type Principal,
  type Resource,
  roleInOrg,
  roleInProject,
} from "./access/can.ts"
export { Actor, Audit } from "./audit/Audit.ts"
export { Alerts } from "./alerts/Alerts.ts"
export { Access } from "./access/Access.ts"
export { ApiKeys } from "./apiKeys/ApiKeys.ts"
export { Archives } from "./backups/Archives.ts"
export { BackupPolicies } from "./backups/BackupPolicies.ts"
export { Backups } from "./backups/Backups.ts"
export { BackupTars } from "./backups/BackupTars.ts"
export { Forks } from "./backups/Forks.ts"
export { Restores } from "./backups/Restores.ts"
export { Snapshots } from "./backups/Snapshots.ts"
export { Calls } from "./calls/Calls.ts"
export { Cluster } from "./cluster/Cluster.ts"
export { Handovers } from "./cluster/Handovers.ts"
export { RegionMoves } from "./regions/RegionMoves.ts"
export { Hubs } from "./cluster/Hubs.ts"
export { Recoveries } from "./cluster/Recoveries.ts"
export { Federation } from "./regions/Federation.ts"
export { RegionAccounts } from "./regions/RegionAccounts.ts"
export { Regions } from "./regions/Regions.ts"
export { Orchestrators } from "./placement/Orchestrators.ts"
export { ProjectMoves } from "./projects/ProjectMoves.ts"
export { Certificates } from "./certificates/Certificates.ts"
export { Domains } from "./domains/Domains.ts"
export { Idempotency } from "./idempotency/Idempotency.ts"
export { UserAdmin } from "./identity/UserAdmin.ts"
export { ProjectLogs } from "./logs/ProjectLogs.ts"
export { Invitations } from "./members/Invitations.ts"
export { OrgMembers } from "./members/OrgMembers.ts"
export { ProjectMembers } from "./members/ProjectMembers.ts"
export { ProjectDatabase } from "./projects/ProjectDatabase.ts"
export { ProjectSettings } from "./projects/ProjectSettings.ts"
export { Secrets } from "./secrets/Secrets.ts"
export { MailSignIn } from "./signIn/MailSignIn.ts"
export { PasswordSignIn } from "./signIn/PasswordSignIn.ts"
export { Signup } from "./signIn/Signup.ts"
export { ProviderSignIn, providerSignInMinutes } from "./signIn/ProviderSignIn.ts"
export { Holds } from "./holds/Holds.ts"
export { FirstOwner } from "./identity/FirstOwner.ts"
export { optionsCheck } from "./ports/optionsCheck.ts"
export { Sessions } from "./identity/Sessions.ts"
export { Users } from "./identity/Users.ts"
export { Instances } from "./lifecycle/Instances.ts"
export { Operations } from "./operations/Operations.ts"
export { News } from "./news/News.ts"
export { AdminLinks } from "./projects/AdminLinks.ts"
export { ProjectAuth } from "./projects/ProjectAuth.ts"
export { Functions } from "./functions/Functions.ts"
export { ProjectMail } from "./projects/ProjectMail.ts"
export { Orgs } from "./orgs/Orgs.ts"
export { ProjectDeletion } from "./projects/ProjectDeletion.ts"
export { Projects } from "./projects/Projects.ts"
export { Quotas } from "./quotas/Quotas.ts"

export { RuntimeControl } from "./routing/RuntimeControl.ts"
export { Templates } from "./templates/Templates.ts"
export { Webhooks } from "./alerts/Webhooks.ts"
export { type FirstPlans, Plans } from "./quotas/Plans.ts"
export { makeExpectVerified } from "./quotas/orgGuards.ts"
export { type Requirements, UpgradePage } from "./quotas/Requirements.ts"
export { Enrollment } from "./hosts/Enrollment.ts"
export { GeoRules } from "./hosts/GeoRules.ts"
export { HostBlobs } from "./hosts/HostBlobs.ts"
export { Hosts } from "./hosts/Hosts.ts"
export { HostSync } from "./hosts/HostSync.ts"
export { HostTunnels } from "./hosts/HostTunnels.ts"
export { Signatures } from "./hosts/Signatures.ts"
export { Subscriptions } from "./billing/Subscriptions.ts"
export { OutsideAccounts } from "./identity/OutsideAccounts.ts"
export { type PreviewClaims, Previews } from "./sandboxes/Previews.ts"
export { SandboxControl } from "./sandboxes/SandboxControl.ts"
export { Sandboxes } from "./sandboxes/Sandboxes.ts"
export { SandboxMeter } from "./sandboxes/SandboxMeter.ts"
export { SandboxTemplates } from "./sandboxes/SandboxTemplates.ts"
export { LiveUsage } from "./usage/LiveUsage.ts"
export { UsageRecorder } from "./usage/UsageRecorder.ts"
export { StorageGauge } from "./usage/StorageGauge.ts"
export { Usage } from "./usage/Usage.ts"

// The data path
export { originOf } from "./lifecycle/health.ts"
export { Lifecycle } from "./lifecycle/Lifecycle.ts"
export type { Refusal, Run } from "./lifecycle/Tenant.ts"
export { addProtocolHeaders } from "./routing/protocolHeaders.ts"
export type { Route, RouteSettings, Waiter } from "./routing/Route.ts"
export { defaultMaxHeldRequests, type DomainMatch, RouteTable } from "./routing/RouteTable.ts"
export { CallHeader, callPrefix, type Link, maxSkewMillis } from "./calls/Call.ts"
export { type NextHop, type Way, Ways } from "./routing/Ways.ts"
export type { Excess } from "./quotas/Allowance.ts"
export { subjectOf } from "./routing/enterRoute.ts"
export { parsePreviewLabel, previewEntryPath, previewLinkPath, sandboxPrefix } from "./sandboxes/names.ts"
export { type SandboxEntry, sandboxStopped, SandboxTable } from "./sandboxes/SandboxTable.ts"
export { orgBlocked } from "./routing/Route.ts"
export type { Counts, Meter } from "./usage/Meter.ts"

// Telemetry
export { InstanceTelemetry } from "./telemetry/instanceVariables.ts"
export { projectLabels } from "./telemetry/projectLabels.ts"
export { prometheusText } from "./telemetry/prometheusText.ts"
export { failedExit } from "./telemetry/ScrubbedSpan.ts"
export { defaultMetricsMaxProjects, Telemetry, telemetryLayer, type Tracing } from "./telemetry/Telemetry.ts"
