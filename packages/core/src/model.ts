/** The schemas and errors that the API speaks. Nothing here needs a server, so a browser can import it. */
export { Conflict, Forbidden, InvalidInput, NotFound, TooManyRequests, Unauthorized, Unavailable } from "./Errors.ts"
export { Id, intBetween, Name } from "./fields.ts"
export { Hold, HoldId, NewHold } from "./holds/Hold.ts"
export {
  Credentials,
  Email,
  ManagedUser,
  ManagedUserChanges,
  NewPassword,
  NewUser,
  Session,
  User,
  UserChanges,
  UserId,
} from "./identity/User.ts"
export { Instance, InstanceId, InstanceStatus } from "./lifecycle/Instance.ts"
export { Operation, OperationId } from "./operations/Operation.ts"
export { ListedOrg, MyOrg, NewOrg, Org, OrgChanges, OrgId } from "./orgs/Org.ts"
export { maxPageSize, Page } from "./Page.ts"
export { BackendKeys, MyProject, NewProject, Passive, Project, ProjectChanges, ProjectId } from "./projects/Project.ts"
export {
  Limits,
  NewBlock,
  NewPlan,
  OrgQuota,
  OrgQuotaChanges,
  Overrides,
  Plan,
  PlanChanges,
  Quota,
  QuotaChanges,
} from "./quotas/Quota.ts"
export { Slug } from "./slug.ts"
export { NewTemplate, Template, TemplateChanges } from "./templates/Template.ts"
export { figureFields, Activity, LiveFigures, OrgUsage, ProjectUsage, UsageQuery } from "./usage/ProjectUsage.ts"
export { isAtLeast, OrgRole, PlatformRole, ProjectRole, Scope, Visibility } from "./access/roles.ts"
export { ApiKey, ApiKeyId, apiKeyPrefix, IssuedApiKey, NewApiKey } from "./apiKeys/ApiKey.ts"
export { AuditEvent } from "./audit/AuditEvent.ts"
export { CertificateState } from "./certificates/CertificateState.ts"
export { Domain, DomainId, DomainWaiver, NewDomain } from "./domains/Domain.ts"
export {
  Invitation,
  InvitationId,
  NewInvitation,
  NewProjectMember,
  OrgMember,
  ProjectMember,
} from "./members/Member.ts"
export { NewSecret, Secret, SecretChanges, SecretImport, SecretName, SecretProfile } from "./secrets/Secret.ts"
export { SignInOptions, SignupMode } from "./signIn/SignInPolicy.ts"
export {
  Backup,
  BackupId,
  BackupPolicy,
  BackupPolicyChanges,
  NewFork,
  Snapshot,
  SnapshotChoice,
} from "./backups/Backup.ts"
export {
  Alert,
  AlertEvent,
  AlertKind,
  AlertSettings,
  IssuedWebhook,
  NewWebhook,
  Webhook,
  WebhookId,
} from "./alerts/Alert.ts"
export { Topic } from "./news/Topic.ts"
export { MoveRequest, OrchestratorInfo, PlacementRequest } from "./placement/Placement.ts"
export { Hub, HubId, Recovery, RecoveryRequest } from "./cluster/Hub.ts"
export { IssuedRegion, NewRegion, Region } from "./regions/Region.ts"
export { AuthChanges, AuthConfig, oauthProviders } from "./projects/AuthConfig.ts"
export { canShare } from "./templates/Template.ts"
export { CheckoutRequest, OrgBilling } from "./billing/OrgBilling.ts"
export {
  Exec,
  ExecEvent,
  ExecResult,
  FileEntry,
  NewSandbox,
  PreviewRequest,
  PreviewToken,
  Sandbox,
  SandboxId,
  UsageReport,
} from "./sandboxes/Sandbox.ts"
export {
  FilePath,
  maxFilesAtOnce,
  NewSandboxTemplate,
  SandboxFile,
  SandboxFiles,
  SandboxTemplate,
  WorkspacePath,
} from "./sandboxes/SandboxTemplate.ts"
export { type Action, describeAction, parseBlob, signatureNamespace, type SignedBlob } from "./hosts/Action.ts"
export type { HostChange } from "./hosts/changes.ts"
export {
  Countries,
  GivenSignature,
  Host,
  HostChanges,
  HostId,
  InvitedHost,
  ListedHost,
  Locale,
  NewHost,
  NewSignatureRequest,
  PastReport,
  SignatureId,
  SignatureRequest,
  SignatureStatus,
  SigningKeyChanges,
  StateDiff,
  StateEdit,
} from "./hosts/Host.ts"
export { type DrivePolicy, HostState, PublicKey, SigningKeys } from "./hosts/HostState.ts"
export { HostReport, InstanceReport } from "./hosts/Report.ts"
export { Versions, versions } from "./hub/Versions.ts"
export { problemsIn } from "./fieldProblems.ts"
