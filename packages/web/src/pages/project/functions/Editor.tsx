import {
  type FunctionWithSource,
  routeMethods,
  type TestRequest,
  type TestResult,
} from "@roosthub/core/protocol/functions"
import { useMutation } from "@tanstack/react-query"
import { useBlocker } from "@tanstack/react-router"
import { type ReactNode, useRef, useState } from "react"
import { call, problemOf } from "../../../api/call.ts"
import { useRead } from "../../../api/queries.ts"
import { CodeEditor } from "../../../parts/CodeEditor.tsx"
import { useProject } from "../../../scope.ts"
import { Button } from "../../../ui/Button.tsx"
import { Code } from "../../../ui/Copy.tsx"
import { Form, Input, Select, TextArea } from "../../../ui/Form.tsx"
import { Card, Notice } from "../../../ui/Layout.tsx"
import { Loaded } from "../../../ui/States.tsx"
import { toast } from "../../../ui/Toasts.tsx"
import { invalid, type Values } from "../../../ui/Values.ts"
import { changeFunctions, waking } from "./calls.ts"
import { RunLog, RunStatus } from "./RunView.tsx"
import { functionLanguage } from "./sdkCompletion.ts"

/** By a function's id. They last as long as the tab. */
const drafts = new Map<string, string>()

const methods = routeMethods.filter((method) => method !== "ANY")

const requestOf = (values: Values): TestRequest => {
  const headers = values.lines("headers").map((line) => line.split(/:(.*)/, 2).map((part) => part.trim()))
  if (headers.some(({ length }) => length < 2)) throw invalid("headers", "must each look like Name: value")
  const text = values.text("body")
  const isJson = /^[[{]/.test(text) && values.json("body") !== null
  return {
    method: values.oneOf("method", methods),
    ...values.given("path"),
    headers: { ...(isJson && { "content-type": "application/json" }), ...Object.fromEntries(headers) },
    // As it was written, since a signature is of those very bytes.
    ...values.given("body"),
  }
}

const TestPanel = ({ name, draft }: { readonly name: string; readonly draft: () => string | undefined }): ReactNode => {
  const { id } = useProject()
  const [result, setResult] = useState<TestResult>()
  const run = async (values: Values): Promise<void> => {
    const source = draft()
    const payload = { ...requestOf(values), ...(source !== undefined && { source }) }
    setResult(undefined)
    setResult(await call((api) => api.functions.invoke({ params: { project_id: id, name }, payload })))
  }
  return (
    <Card title="Test" description="Runs the code above, saved or not, on the project's real data.">
      <Form submit="Run" look="plain" action={run}>
        <div className="grid gap-4 sm:grid-cols-[8rem_1fr]">
          <Select name="method" label="Method" choices={methods} defaultValue="POST" />
          <Input name="path" label="Path" placeholder={`/functions/v1/${name}?name=Ann`} />
        </div>
        <div className="grid gap-4 sm:grid-cols-2">
          <TextArea name="body" label="Body" placeholder='{ "name": "Ann" }' />
          <TextArea name="headers" label="Headers" placeholder="Authorization: Bearer …" />
        </div>
      </Form>
      <div aria-live="polite" className="grid grid-cols-1 gap-3 empty:hidden">
        {result !== undefined && (
          <>
            <RunStatus run={result.run} />
            {result.body !== "" && <Code label="Answer" text={result.body.slice(0, 100_000)} />}
            <RunLog run={result.run} />
          </>
        )}
      </div>
    </Card>
  )
}

export const Editor = ({ saved: { id, name, kind, source } }: { readonly saved: FunctionWithSource }): ReactNode => {
  const params = { project_id: useProject().id }
  const types = useRead(["function types", params.project_id], (api) => api.functions.types({ params }), waking)
  const [text, setText] = useState(drafts.get(id) ?? source)
  const latest = useRef(text)
  const isEdited = text !== source
  useBlocker({ shouldBlockFn: () => false, enableBeforeUnload: isEdited })
  const save = useMutation({
    mutationFn: (sent: string) =>
      changeFunctions((api) => api.functions.update({ params: { ...params, name }, payload: { source: sent } })),
    onSuccess: ({ version }, sent) => {
      if (drafts.get(id) === sent) drafts.delete(id)
      toast(`Saved as version ${version}.`)
    },
  })
  const edit = (next: string): void => {
    drafts.set(id, next)
    latest.current = next
    setText(next)
  }
  const start = (): void => {
    if (!save.isPending) save.mutate(latest.current)
  }
  return (
    <>
      <div className="grid grid-cols-1 gap-3">
        <Loaded read={types}>
          {({ typescript }) => (
            <CodeEditor
              label="Source"
              language={() => functionLanguage(typescript)}
              initial={text}
              onChange={edit}
              onRun={start}
            />
          )}
        </Loaded>
        <div aria-live="polite" className="empty:hidden">
          {save.error !== null && <Notice tone="bad">{problemOf(save.error).message}</Notice>}
        </div>
        <div className="flex items-center justify-end gap-3">
          <span className="text-xs text-muted">{isEdited ? "Not saved. Ctrl or ⌘ + Enter saves." : "Saved."}</span>
          <Button look="primary" disabled={!isEdited} isBusy={save.isPending} onClick={start}>
            Save
          </Button>
        </div>
      </div>
      {kind === "function" && (
        <TestPanel name={name} draft={() => (latest.current === source ? undefined : latest.current)} />
      )}
    </>
  )
}
