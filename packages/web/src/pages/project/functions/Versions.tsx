import type { FunctionInfo } from "@roosthub/core/internal/protocol/functions"
import type { ReactNode } from "react"
import { useList, useRead } from "../../../api/queries.ts"
import { moment } from "../../../format.ts"
import { useProject } from "../../../scope.ts"
import { Button } from "../../../ui/Button.tsx"
import { Code } from "../../../ui/Copy.tsx"
import { Dialog, FormDialog } from "../../../ui/Dialog.tsx"
import { Loaded } from "../../../ui/States.tsx"
import { ListTable } from "../../../ui/Table.tsx"
import { changeFunctions, ofFunctions, waking } from "./calls.ts"

const SourceAt = ({ saved, version }: { readonly saved: FunctionInfo; readonly version: number }): ReactNode => {
  const params = { project_id: useProject().id, name: saved.name, version }
  const read = useRead([ofFunctions, saved.id, params], (api) => api.functions.getVersion({ params }), waking)
  return <Loaded read={read}>{({ source }) => <Code label="Source" text={source} />}</Loaded>
}

export const Versions = ({ saved }: { readonly saved: FunctionInfo }): ReactNode => {
  const params = { project_id: useProject().id, name: saved.name }
  const list = useList([ofFunctions, "versions", params], (api) => api.functions.listVersions({ params }), waking)
  const button = (text: string, version: number): ReactNode => (
    <Button look="quiet" isSmall aria-label={`${text} version ${version}`}>
      {text}
    </Button>
  )
  return (
    <div className="panel overflow-hidden">
      <ListTable
        label="Versions"
        list={list}
        empty="There are none."
        keyOf={({ version }) => String(version)}
        columns={[
          ["Version", ({ version }) => (version === saved.version ? `${version} (current)` : version)],
          ["Saved by", ({ author }) => author ?? "–"],
          ["Saved", ({ created_at }) => moment(created_at)],
        ]}
        actions={({ version }) => (
          <>
            <Dialog trigger={button("Show", version)} title={`Version ${version}`} isWide>
              {() => <SourceAt saved={saved} version={version} />}
            </Dialog>
            {version !== saved.version && (
              <FormDialog
                trigger={button("Restore", version)}
                title={`Roll back to version ${version}?`}
                description="Its source is saved as the next version. The settings stay as they are."
                submit="Roll back"
                action={() => changeFunctions((api) => api.functions.rollBack({ params, payload: { version } }))}
              />
            )}
          </>
        )}
      />
    </div>
  )
}
