/** The ports that adapters implement, the types of a hub's options, and the services that a hub provides to what is built on it. */
export { type BackupSettings } from "./backups/BackupSettings.ts"
export type { KeyPair } from "./certificates/KeyPair.ts"
export { type HubRole } from "./cluster/HubIdentity.ts"
export { StartupError } from "./Errors.ts"
export { type HostSettings } from "./hosts/HostSettings.ts"
export { type Translations } from "./hosts/noticeTemplates.ts"
export { HubAddress } from "./hub/HubAddress.ts"
export { type CoreOptions } from "./hub/services.ts"
export { Users } from "./identity/Users.ts"
export { type LifecycleSettings } from "./lifecycle/LifecycleSettings.ts"
export { Orgs } from "./orgs/Orgs.ts"
export { Billing, BillingError, type Customer, type Offer, type ProviderSubscription } from "./ports/Billing.ts"
export { type BlobInfo, BlobStore, BlobStoreError, isBlobKey } from "./ports/BlobStore.ts"
export {
  CertificateAuthority,
  CertificateError,
  type CertificateOrder,
  type Challenge,
} from "./ports/CertificateAuthority.ts"
export { Change, ChangeFeed } from "./ports/ChangeFeed.ts"
export { checkingKeys } from "./ports/checkingKeys.ts"
export { DnsRecords, DnsRecordsError } from "./ports/DnsRecords.ts"
export { Firewall, FirewallError, type GeoRule } from "./ports/Firewall.ts"
export { type IdentityProvider, IdentityProviderError, type OutsideIdentity } from "./ports/IdentityProviders.ts"
export { type Mail, Mailer, MailerError } from "./ports/Mailer.ts"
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
export { type OutsideClaims, OutsideTokenError, OutsideTokens } from "./ports/OutsideTokens.ts"
export { ProvidedCertificate } from "./ports/ProvidedCertificate.ts"
export type { Store } from "./ports/Store.ts"
export { TxtResolver, TxtResolverError } from "./ports/TxtResolver.ts"
export { WebhookError, type WebhookRequest, WebhookSender } from "./ports/WebhookSender.ts"
export { Projects } from "./projects/Projects.ts"
export { type FirstPlans } from "./quotas/Plans.ts"
export { type Requirements } from "./quotas/Requirements.ts"
export type { CoordinatorOptions } from "./regions/Federation.ts"
export { type BackendOptions, type StartedBackend } from "./routing/standaloneRoutes.ts"
export { type SandboxSettings } from "./sandboxes/SandboxSettings.ts"
export { fillPlaceholders } from "./templates/placeholders.ts"
export type { BuiltInTemplate } from "./templates/Template.ts"
export { Templates } from "./templates/Templates.ts"
export { type UsageSettings } from "./usage/UsageSettings.ts"
