import { type InstanceIntent, TemplateSpec, Word } from "@roosthub/core/internal/agent"
import { Slug } from "@roosthub/core/model"
import { Schema, Struct } from "effect"

/** What a host runs for the hub's template of the same name. `docs/templates.md` explains the fields. */
export const HostTemplate = Schema.Struct({
  name: Slug,
  version: Word,
  health_path: TemplateSpec.fields.health_path,
  ...TemplateSpec.mapFields(
    Struct.pick(["command", "image", "image_command", "port", "env", "stop_grace_seconds", "multi_project"]),
  ).mapFields(Struct.map(Schema.optionalKey)).fields,
})
export type HostTemplate = typeof HostTemplate.Type

export const templateFor = (
  templates: ReadonlyArray<HostTemplate>,
  { template, version }: InstanceIntent,
): HostTemplate | undefined =>
  templates.findLast((it) => it.name === template && (version ?? it.version) === it.version)

export const notAllowed = ({ template, version }: InstanceIntent): string =>
  `the host's own config does not allow ${version === null ? "" : `version ${version} of `}the template ${template}`
