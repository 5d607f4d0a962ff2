import { type ExecResult, FilePath } from "@roosthub/core/model"
import { Effect, Schema, Stream } from "effect"
import { type ReactNode, useRef, useState } from "react"
import { call, type Problem, problemOf } from "../../../api/call.ts"
import { Form, Input, TextArea } from "../../../ui/Form.tsx"
import { Card } from "../../../ui/Layout.tsx"
import { toast } from "../../../ui/Toasts.tsx"
import { invalid, type Values } from "../../../ui/Values.ts"
import { type OfSandbox, paramsOf } from "./controls.tsx"

const maxEditedBytes = 1_000_000

const RunCommand = ({ sandbox }: OfSandbox): ReactNode => {
  const [result, setResult] = useState<ExecResult | null>(null)
  const run = async (values: Values): Promise<void> => {
    const payload = { command: ["sh", "-c", values.text("command")] }
    setResult(await call((api) => api.sandboxes.exec({ params: paramsOf(sandbox), payload })))
  }
  return (
    <Card title="Run a command">
      <Form submit="Run" action={run}>
        <Input
          name="command"
          label="Command"
          required
          placeholder="ls -R src"
          hint="It runs in sh, in the workspace."
        />
      </Form>
      {result !== null && (
        <pre
          role="region"
          aria-label="Output"
          tabIndex={0}
          className="max-h-80 overflow-auto rounded-md bg-page p-3 font-mono text-xs"
        >
          {`${result.stdout}${result.stderr}\n${result.timed_out ? "Out of time" : `Exit code ${result.exit_code}`}`}
        </pre>
      )}
    </Card>
  )
}

const EditFile = ({ sandbox }: OfSandbox): ReactNode => {
  const params = paramsOf(sandbox)
  const [file, setFile] = useState<{ readonly path: string; readonly text: string; readonly at: number } | null>(null)

  const beatAt = useRef(0)
  const keepAwake = (): void => {
    if (sandbox.status !== "running" || Date.now() - beatAt.current < sandbox.idle_timeout_seconds * 250) return
    beatAt.current = Date.now()
    call((api) => api.sandboxes.heartbeat({ params })).catch((error: unknown) => toast(problemOf(error).message, "bad"))
  }

  const open = async (values: Values): Promise<void> => {
    const path = values.text("path")
    if (!Schema.is(FilePath)(path)) throw invalid("path", 'must be a file in the workspace, with no ".."')
    // Saving what did not decode would damage the file.
    const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true })
    const notText = invalid("path", "is not UTF-8 text of at most 1 MB")
    let text = ""
    const add = (chunk: Uint8Array): Effect.Effect<unknown, Problem> =>
      Effect.filterOrFail(
        Effect.try({ try: () => (text += decoder.decode(chunk, { stream: true })), catch: () => notText }),
        ({ length }) => length <= maxEditedBytes,
        () => notText,
      )
    await call((api) =>
      api.sandboxes.readFile({ params, query: { path } }).pipe(
        Effect.flatMap(Stream.runForEach(add)),
        Effect.catchTag("NotFound", () => Effect.void),
      ),
    )
    setFile({ path, text, at: Date.now() })
  }

  return (
    <Card title="Edit a file">
      <Form submit="Open" look="plain" action={open}>
        <Input name="path" label="Path" required placeholder="src/App.jsx" hint="A new one opens empty." />
      </Form>
      {file !== null && (
        <Form
          key={file.at}
          submit="Save file"
          done="Saved."
          action={(values) =>
            call((api) =>
              api.sandboxes.writeFiles({
                params,
                payload: { files: [{ path: file.path, content: values.raw("content") }] },
              }),
            )
          }
        >
          <TextArea name="content" label={file.path} rows={14} defaultValue={file.text} onInput={keepAwake} />
        </Form>
      )}
    </Card>
  )
}

export const Workbench = ({ sandbox }: OfSandbox): ReactNode => (
  <div className="grid grid-cols-1 items-start gap-4 lg:grid-cols-2">
    <EditFile sandbox={sandbox} />
    <RunCommand sandbox={sandbox} />
  </div>
)
