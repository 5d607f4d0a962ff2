import {
  type FunctionWithSource,
  routeMethods,
  type TestRequest,
  type TestResult,
} from "@roosthub/core/internal/protocol/functions"
import { type ReactNode, useState } from "react"
import { call } from "../../../api/call.ts"
import { useRead } from "../../../api/queries.ts"
import { useProject } from "../../../scope.ts"
import { Code } from "../../../ui/Copy.tsx"
import { Form, Input, Select, TextArea } from "../../../ui/Form.tsx"
import { Card } from "../../../ui/Layout.tsx"
import { Loaded } from "../../../ui/States.tsx"
import { invalid, type Values } from "../../../ui/Values.ts"
import { changeFunctions, waking } from "./calls.ts"
import { RunLog, RunStatus } from "./RunView.tsx"
import { functionLanguage } from "./sdkCompletion.ts"
import { drafts, SourceEditor } from "./SourceEditor.tsx"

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
  const save = (text: string) =>
    changeFunctions((api) => api.functions.update({ params: { ...params, name }, payload: { source: text } }))
  return (
    <>
      <Loaded read={types}>
        {({ typescript }) => (
          <SourceEditor id={id} source={source} language={() => functionLanguage(typescript)} save={save} />
        )}
      </Loaded>
      {kind === "function" && (
        <TestPanel name={name} draft={() => (drafts.get(id) === source ? undefined : drafts.get(id))} />
      )}
    </>
  )
}
