/** YAML, of which JSON is a part, read so that each value's line is known. */
import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, Scalar, visit } from "yaml"
import { messageOf, type Refusal } from "../../Refusal.ts"
import { invalid } from "../faults.ts"
import type { Path } from "./placeholders.ts"

export interface Located {
  readonly value: unknown
  /** Names the line of what is at a path, or of as much of the path as exists. */
  readonly refusal: (path: Path, problem: string) => Refusal
}

const soleKeyOf = (node: unknown): unknown =>
  isMap(node) && node.flow === true && node.items.length === 1 && node.items[0]?.value === null
    ? node.items[0].key
    : undefined

/** `subject` is what a refusal calls the text. */
export const readYaml = (source: string, subject: string): Located => {
  const lineCounter = new LineCounter()
  const refusalAt = (offset: number, problem: string): Refusal =>
    invalid("source", `line ${lineCounter.linePos(offset).line}: ${problem}`, { code: "invalid_workflow", subject })
  const document = parseDocument(source, { lineCounter, prettyErrors: false, merge: true, logLevel: "error" })
  const [error] = [...document.errors, ...document.warnings]
  if (error !== undefined) {
    const line = source.split("\n")[lineCounter.linePos(error.pos[0]).line - 1] ?? ""
    const advice = /[:-] +\{\{/.test(line) ? ". Put the text with the placeholder in quotes" : ""
    throw refusalAt(error.pos[0], error.message.slice(0, 200) + advice)
  }

  const refusal = (path: Path, problem: string): Refusal => {
    let [node, offset]: [unknown, number] = [document.contents, document.contents?.range[0] ?? 0]
    for (const key of path) {
      const pair = isMap(node)
        ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
        : undefined
      node = isSeq(node) ? node.items[Number(key)] : pair?.value
      const named = pair?.key ?? node
      offset = (isNode(named) ? named.range?.[0] : undefined) ?? offset
    }
    return refusalAt(offset, problem)
  }
  try {
    // To YAML, a placeholder without quotes is a map whose key is a map.
    visit(document, {
      Map: (_, node) => {
        const path = soleKeyOf(soleKeyOf(node))
        return isScalar(path)
          ? Object.assign(new Scalar(`{{ ${String(path.source)} }}`), { range: node.range ?? null })
          : undefined
      },
    })
    return { value: document.toJS(), refusal }
  } catch (cause) {
    throw refusalAt(0, cause instanceof RangeError ? "it is nested too deeply" : messageOf(cause).slice(0, 200))
  }
}
