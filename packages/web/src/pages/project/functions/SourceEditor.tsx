import type { Extension } from "@codemirror/state"
import { useMutation } from "@tanstack/react-query"
import { useBlocker } from "@tanstack/react-router"
import { type ReactNode, useState } from "react"
import { problemOf } from "../../../api/call.ts"
import { CodeEditor } from "../../../parts/CodeEditor.tsx"
import { Button } from "../../../ui/Button.tsx"
import { Notice } from "../../../ui/Layout.tsx"
import { toast } from "../../../ui/Toasts.tsx"

/** What has been typed and not saved, by the id of what is edited. They last as long as the tab. */
export const drafts: Map<string, string> = new Map()

interface SourceEditorProps {
  readonly id: string
  readonly source: string
  readonly language: () => Extension
  readonly save: (text: string) => Promise<{ readonly version: number }>
}

export const SourceEditor = ({ id, source, language, save }: SourceEditorProps): ReactNode => {
  const [text, setText] = useState(drafts.get(id) ?? source)
  const isEdited = text !== source
  useBlocker({ shouldBlockFn: () => false, enableBeforeUnload: isEdited })
  const saving = useMutation({
    mutationFn: save,
    onSuccess: ({ version }, sent) => {
      if (drafts.get(id) === sent) drafts.delete(id)
      toast(`Saved as version ${version}.`)
    },
  })
  const edit = (next: string): void => {
    drafts.set(id, next)
    setText(next)
  }
  const start = (): void => {
    if (!saving.isPending) saving.mutate(drafts.get(id) ?? text)
  }
  return (
    <div className="grid grid-cols-1 gap-3">
      <CodeEditor label="Source" language={language} initial={text} onChange={edit} onRun={start} />
      <div aria-live="polite" className="empty:hidden">
        {saving.error !== null && <Notice tone="bad">{problemOf(saving.error).message}</Notice>}
      </div>
      <div className="flex items-center justify-end gap-3">
        <span className="text-xs text-muted">{isEdited ? "Not saved. Ctrl or ⌘ + Enter saves." : "Saved."}</span>
        <Button look="primary" disabled={!isEdited} isBusy={saving.isPending} onClick={start}>
          Save
        </Button>
      </div>
    </div>
  )
}
