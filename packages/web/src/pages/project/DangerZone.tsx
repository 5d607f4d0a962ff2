import { canShare } from "@roosthub/core/model"
import { useNavigate } from "@tanstack/react-router"
import type { ReactNode } from "react"
import { problemOf } from "../../api/call.ts"
import { change, useRead } from "../../api/queries.ts"
import { words } from "../../format.ts"
import { useIsBusy } from "../../parts/Operations.tsx"
import { useIsOperator, useProject, useTemplateOf, paramsOf } from "../../scope.ts"
import { Button } from "../../ui/Button.tsx"
import { DangerRow } from "../../ui/DangerRow.tsx"
import { FormDialog } from "../../ui/Dialog.tsx"
import { Input, Select, Checkbox } from "../../ui/Form.tsx"
import { Card } from "../../ui/Layout.tsx"
import { toast } from "../../ui/Toasts.tsx"
import { invalid, type Values } from "../../ui/Values.ts"
import { Move } from "./Move.tsx"

const Transfer = (): ReactNode => {
  const project = useProject()
  const orgs = useRead(["all orgs"], (api) => api.orgs.list({ query: { limit: 1000 } }))
  const others = orgs.data?.items.filter(({ id }) => id !== project.org_id) ?? []
  return (
    <DangerRow
      title="Transfer to another org"
      description={others.length === 0 ? "You are in no other org." : "Its data, slug and keys go with it."}
    >
      <FormDialog
        trigger={
          <Button look="danger" disabled={others.length === 0}>
            Transfer
          </Button>
        }
        title={`Transfer ${project.name}`}
        description="Its members and secret grants are cleared, and you become its owner."
        submit="Transfer"
        look="danger"
        action={(values) =>
          change((api) =>
            api.projects.transfer({
              params: paramsOf(project),
              payload: {
                org_id: values.oneOf(
                  "org_id",
                  others.map(({ id }) => id),
                ),
              },
            }),
          )
        }
      >
        <Select
          name="org_id"
          label="To the org"
          choices={others.map(({ id, name, slug }) => [id, `${name} (${slug})`])}
        />
      </FormDialog>
    </DangerRow>
  )
}

const Delete = (): ReactNode => {
  const project = useProject()
  const navigate = useNavigate()
  const remove = async (values: Values): Promise<void> => {
    if (values.text("confirm") !== project.name) throw invalid("confirm", "must be the project's name, exactly")
    // The page leaves first, so that it does not go on asking about a project that is gone.
    const params = paramsOf(project)
    await navigate({ to: "/orgs/$org", params: { org: project.org_id } })
    await change((api) => api.projects.delete({ params, query: { confirm: project.slug } })).then(
      () => toast(`${project.name} is being deleted.`),
      (error: unknown) => toast(`${project.name} was not deleted. ${problemOf(error).message}`, "bad"),
    )
  }
  return (
    <DangerRow title="Delete this project" description="Its data and its backups are destroyed.">
      <FormDialog
        trigger={<Button look="danger">Delete</Button>}
        title={`Delete ${project.name}?`}
        description="Its data and its backups are destroyed, and cannot be brought back."
        submit="Delete project"
        look="danger"
        action={remove}
      >
        <Input name="confirm" label={`Type ${project.name} to confirm`} required />
      </FormDialog>
    </DangerRow>
  )
}

export const DangerZone = (): ReactNode => {
  const project = useProject()
  const params = paramsOf(project)
  const template = useTemplateOf(project)
  const convertsTo = template?.converts_to ?? null
  const isBusy = useIsBusy()
  const isOperator = useIsOperator()

  const move = (verb: "convert" | "promote" | "demote" | "archive", title: string, description: string): ReactNode => (
    <DangerRow title={title} description={description}>
      <FormDialog
        trigger={<Button disabled={isBusy}>{words(verb)}</Button>}
        title={`${words(verb)} ${project.name}?`}
        description="Its requests are held meanwhile, and none is lost."
        submit={words(verb)}
        action={() => change((api) => api.projects[verb]({ params }))}
      />
    </DangerRow>
  )
  return (
    <Card title="Danger zone" isFlush isDanger>
      {convertsTo !== null &&
        move(
          "convert",
          `Convert to ${convertsTo}`,
          "It runs on Postgres, on an instance of its own, with the same data, users and keys. There is no way back.",
        )}
      {canShare(template) &&
        !project.is_dedicated &&
        move(
          "promote",
          "Promote to a dedicated instance",
          "It no longer shares a process with the org's other projects.",
        )}
      {canShare(template) &&
        project.is_dedicated &&
        move("demote", "Demote to the shared instance", "It shares a process with the org's other projects again.")}
      {project.status !== "archived" &&
        move("archive", "Archive", "Its data moves to the blob store until its next request.")}
      {isOperator && <Move />}
      <DangerRow title="Rotate the keys" description="Every client that has the present ones is locked out.">
        <FormDialog
          trigger={<Button look="danger">Rotate</Button>}
          title={`Rotate the keys of ${project.name}?`}
          description="The present keys stop working at once."
          submit="Rotate keys"
          look="danger"
          done="The new keys are on the overview."
          action={(values) =>
            change((api) => api.backend.rotateKeys({ params, query: { jwt_secret: values.isChecked("jwt_secret") } }))
          }
        >
          <Checkbox name="jwt_secret" label="Sign the project's own users out too" />
        </FormDialog>
      </DangerRow>
      {project.my_role === "owner" && (
        <>
          <Transfer />
          <Delete />
        </>
      )}
    </Card>
  )
}
