import { defaultKeymap, history, historyKeymap } from "@codemirror/commands"
import { HighlightStyle, syntaxHighlighting } from "@codemirror/language"
import type { Extension } from "@codemirror/state"
import { EditorView, keymap, lineNumbers } from "@codemirror/view"
import { tags } from "@lezer/highlight"
import { type ReactNode, useEffect, useEffectEvent, useRef } from "react"
import { nonce } from "../page.ts"

const colors = HighlightStyle.define([
  { tag: tags.keyword, color: "var(--color-info)" },
  { tag: tags.string, color: "var(--color-good)" },
  { tag: [tags.number, tags.bool, tags.null, tags.typeName], color: "var(--color-warn)" },
  { tag: tags.comment, color: "var(--color-muted)" },
])

const theme = EditorView.theme({
  "&": { fontSize: "13px", maxHeight: "50dvh" },
  "&.cm-focused": { outline: "2px solid var(--color-accent)", outlineOffset: "-2px", borderRadius: "8px" },
  ".cm-scroller": { fontFamily: "var(--font-mono)", lineHeight: "1.6" },
  ".cm-content": { minHeight: "12rem", padding: "12px 0", caretColor: "var(--color-ink)" },
  ".cm-gutters": { background: "transparent", color: "var(--color-muted)", border: "none", paddingLeft: "8px" },
  ".cm-placeholder": { color: "var(--color-muted)" },
  ".cm-tooltip": { background: "var(--color-surface)", border: "1px solid var(--color-line)" },
  ".cm-tooltip-autocomplete ul li[aria-selected]": {
    background: "var(--color-accent)",
    color: "var(--color-on-accent)",
  },
})

/** Left to replace a selection, Chrome carries its colour over in a style attribute, which the page's policy refuses. */
const replacingSelection = EditorView.domEventHandlers({
  beforeinput: ({ inputType, data }, view) => {
    if (inputType !== "insertText" || data === null || view.state.selection.main.empty) return false
    view.dispatch(view.state.replaceSelection(data), { userEvent: "input.type" })
    return true
  },
})

interface CodeEditorProps {
  readonly label: string
  /** The language, its completion and a placeholder. Like `initial`, it is read once. */
  readonly language: () => Extension
  readonly initial: string
  readonly onChange: (text: string) => void
  readonly onRun: () => void
}

/** Tab is left to move the focus. */
export const CodeEditor = ({ label, language, initial, onChange, onRun }: CodeEditorProps): ReactNode => {
  const host = useRef<HTMLDivElement>(null)
  const first = useRef({ label, language, initial })
  const changed = useEffectEvent(onChange)
  const run = useEffectEvent(onRun)
  useEffect(() => {
    if (host.current === null) return undefined
    const runKey = {
      key: "Mod-Enter",
      run: (): boolean => {
        run()
        return true
      },
    }
    const view = new EditorView({
      parent: host.current,
      doc: first.current.initial,
      extensions: [
        EditorView.cspNonce.of(nonce),
        EditorView.contentAttributes.of({ "aria-label": first.current.label, tabindex: "0" }),
        EditorView.lineWrapping,
        EditorView.updateListener.of(({ docChanged, state }) => docChanged && changed(state.doc.toString())),
        keymap.of([runKey, ...defaultKeymap, ...historyKeymap]),
        lineNumbers(),
        history(),
        first.current.language(),
        syntaxHighlighting(colors),
        theme,
        replacingSelection,
      ],
    })
    return () => view.destroy()
  }, [])
  return <div ref={host} className="panel overflow-hidden" />
}
