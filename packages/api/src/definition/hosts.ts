import {
  Countries,
  GivenSignature,
  Host,
  HostChanges,
  HostId,
  InvitedHost,
  ListedHost,
  NewHost,
  NewSignatureRequest,
  Page,
  PastReport,
  ProjectId,
  SignatureId,
  SignatureRequest,
  SignatureStatus,
  SigningKeyChanges,
  SigningKeys,
  StateDiff,
  StateEdit,
} from "@roosthub/core/model"
import { Schema } from "effect"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { Authentication, changing, guarded } from "./middleware.ts"
import { accepted, created, orgParams, pageQuery, projectParams, summary } from "./shapes.ts"

const one = "/hosts/:host_id"
const params = { host_id: HostId }
const acting = { params, success: ListedHost, error: changing }
const instanceKey = `${one}/instances/:project_id/key` as const
const ofInstance = { params: { ...params, ...projectParams }, error: changing }
const editing = { params, payload: StateEdit, success: StateDiff, error: changing }

export const HostsGroup = HttpApiGroup.make("hosts")
  .add(
    HttpApiEndpoint.post("create", "/hosts", {
      payload: NewHost,
      success: created(InvitedHost),
      error: changing,
    }).annotateMerge(summary("Add a host, and get the token that its agent enrolls with (platform admin)")),
    HttpApiEndpoint.get("listAll", "/hosts", {
      query: pageQuery,
      success: Page(ListedHost),
      error: guarded,
    }).annotateMerge(summary("List every org's hosts (platform admin)")),
    HttpApiEndpoint.get("list", "/orgs/:org_id/hosts", {
      params: orgParams,
      query: pageQuery,
      success: Page(ListedHost),
      error: guarded,
    }).annotateMerge(summary("List an org's hosts")),
    HttpApiEndpoint.get("get", one, { params, success: Host, error: guarded }).annotateMerge(
      summary("Get a host, with its desired state, its last report and the drift between them"),
    ),
    HttpApiEndpoint.patch("update", one, { ...acting, payload: HostChanges }).annotateMerge(
      summary("Choose the language of a host's notices to its customer"),
    ),
    HttpApiEndpoint.delete("delete", one, {
      params,
      query: { confirm: Schema.optionalKey(Schema.String) },
      error: changing,
    }).annotateMerge(
      summary("Forget a host that has no project, and remove its backups; confirm is its name (platform admin)"),
    ),
    HttpApiEndpoint.post("issueToken", `${one}/enroll-token`, {
      ...acting,
      success: created(InvitedHost),
    }).annotateMerge(summary("Get a token with which a machine enrolls as this host, or replaces it (platform admin)")),
    HttpApiEndpoint.delete("revokeKey", `${one}/key`, acting).annotateMerge(
      summary("Revoke a host's key, and its instances' (platform admin)"),
    ),
    HttpApiEndpoint.post("issueInstanceKey", instanceKey, ofInstance).annotateMerge(
      summary("Give an instance a new key for its reports (platform admin)"),
    ),
    HttpApiEndpoint.delete("revokeInstanceKey", instanceKey, ofInstance).annotateMerge(
      summary("Revoke the key that an instance reports with (platform admin)"),
    ),
    HttpApiEndpoint.post("diff", `${one}/desired/diff`, editing).annotateMerge(
      summary("See which changes an edit would make, and which are destructive (platform admin)"),
    ),
    HttpApiEndpoint.patch("edit", `${one}/desired`, editing).annotateMerge(
      summary("Edit a host's desired state (platform admin)"),
    ),
    HttpApiEndpoint.post("backUp", `${one}/backups`, { ...acting, success: accepted(ListedHost) }).annotateMerge(
      summary("Ask a host to back up its projects now"),
    ),
    HttpApiEndpoint.get("listReports", `${one}/reports`, {
      params,
      query: { project_id: Schema.optionalKey(ProjectId) },
      success: Page(PastReport),
      error: guarded,
    }).annotateMerge(summary("List the kept reports of a host, or of one of its instances")),
    HttpApiEndpoint.patch("setGeo", `${one}/geo`, {
      ...acting,
      payload: Schema.Struct({ allowed_countries: Schema.NullOr(Countries) }),
    }).annotateMerge(summary("Choose the countries from which a host's projects can be reached")),
    HttpApiEndpoint.post("liftGeo", `${one}/geo/lift`, acting).annotateMerge(
      summary("Let every country in until the countries are set again (platform admin)"),
    ),
  )
  .middleware(Authentication)

const deciding = { params: { signature_id: SignatureId }, success: SignatureRequest, error: changing }

export const SignaturesGroup = HttpApiGroup.make("signatures")
  .add(
    HttpApiEndpoint.post("request", `${one}/signatures`, {
      params,
      payload: NewSignatureRequest,
      success: created(Page(SignatureRequest)),
      error: changing,
    }).annotateMerge(summary("Queue a destructive action for an operator's signature (platform admin)")),
    HttpApiEndpoint.get("list", "/signatures", {
      query: { ...pageQuery, host_id: Schema.optionalKey(HostId), status: Schema.optionalKey(SignatureStatus) },
      success: Page(SignatureRequest),
      error: guarded,
    }).annotateMerge(summary("List signature requests, newest first (platform admin)")),
    HttpApiEndpoint.post("sign", "/signatures/:signature_id/sign", {
      ...deciding,
      payload: GivenSignature,
    }).annotateMerge(summary("Hand in the SSH signature of a request's blob (platform admin)")),
    HttpApiEndpoint.post("reject", "/signatures/:signature_id/reject", deciding).annotateMerge(
      summary("Decline a request that its host has not been given yet (platform admin)"),
    ),
    HttpApiEndpoint.get("getKeys", "/signing-keys", { success: SigningKeys, error: guarded }).annotateMerge(
      summary("Get the public keys that a host pins as it enrolls (platform admin)"),
    ),
    HttpApiEndpoint.patch("setKeys", "/signing-keys", {
      payload: SigningKeyChanges,
      success: SigningKeys,
      error: changing,
    }).annotateMerge(summary("Set the public keys that a host pins as it enrolls (platform admin)")),
  )
  .middleware(Authentication)
