import { HttpApi, OpenApi } from "effect/http-api"
import { AlertsGroup } from "./alerts.ts"
import { AuditGroup } from "./audit.ts"
import { AuthGroup } from "./auth.ts"
import { BackendGroup } from "./backend.ts"
import { BackupsGroup } from "./backups.ts"
import { BillingGroup } from "./billing.ts"
import { DomainsGroup } from "./domains.ts"
import { EventsGroup } from "./events.ts"
import { FunctionsGroup, TriggersGroup } from "./functions.ts"
import { HoldsGroup } from "./holds.ts"
import { HostsGroup, SignaturesGroup } from "./hosts.ts"
import { HubsGroup, RegionsGroup } from "./hubs.ts"
import { InstancesGroup } from "./instances.ts"
import { OrgMembersGroup, ProjectMembersGroup } from "./members.ts"
import { Validation } from "./middleware.ts"
import { OrgsGroup } from "./orgs.ts"
import { OperationsGroup, ProjectsGroup } from "./projects.ts"
import { QueuesGroup } from "./queues.ts"
import { QuotasGroup } from "./quotas.ts"
import { SandboxesGroup, SandboxTemplatesGroup } from "./sandboxes.ts"
import { SecretsGroup } from "./secrets.ts"
import { TemplatesGroup } from "./templates.ts"
import { UsageGroup } from "./usage.ts"
import { KeysGroup, UsersGroup } from "./users.ts"
import { VersionGroup } from "./version.ts"
import { WorkflowsGroup } from "./workflows.ts"

export const apiPrefix = "/api/v1"

/** The one definition from which the server, the OpenAPI document and the typed client all follow. */
export class Api extends HttpApi.make("roost")
  .add(AuthGroup, UsersGroup, KeysGroup, OrgsGroup, OrgMembersGroup, AuditGroup, SecretsGroup)
  .add(
    ProjectsGroup,
    ProjectMembersGroup,
    DomainsGroup,
    BackendGroup,
    BackupsGroup,
    HoldsGroup,
    OperationsGroup,
    TemplatesGroup,
    InstancesGroup,
  )
  .add(FunctionsGroup, TriggersGroup, QueuesGroup, WorkflowsGroup)
  .add(SandboxesGroup, SandboxTemplatesGroup, BillingGroup, HostsGroup, SignaturesGroup)
  .add(QuotasGroup, UsageGroup, AlertsGroup, EventsGroup, HubsGroup, RegionsGroup, VersionGroup)
  .middleware(Validation)
  .prefix(apiPrefix)
  // A misspelt field would otherwise be dropped, and the call would seem to have worked.
  .annotate(HttpApi.PayloadParseOptions, { errors: "all", onExcessProperty: "error" })
  .annotateMerge(OpenApi.annotations({ title: "Roost", version: "1" })) {}
