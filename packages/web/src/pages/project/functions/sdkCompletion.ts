/** Completes `ctx`, from the very types that the project's runtime publishes. */
import {
  autocompletion,
  type Completion,
  type CompletionContext,
  type CompletionResult,
} from "@codemirror/autocomplete"
import { javascript, typescriptLanguage } from "@codemirror/lang-javascript"
import type { Extension } from "@codemirror/state"

type Node = ReturnType<typeof typescriptLanguage.parser.parse>["topNode"]

interface Member extends Completion {
  /** The interface that it is, or that calling it gives. */
  readonly leadsTo: string | undefined
}

type Interfaces = ReadonlyMap<string, { readonly parent: string | undefined; readonly members: ReadonlyArray<Member> }>

const readInterfaces = (types: string): Interfaces => {
  const textOf = (node: Node | null | undefined): string => (node ? types.slice(node.from, node.to) : "")
  const memberOf = (node: Node): Member => {
    const name = node.getChild("PropertyDefinition")
    const comment =
      node.prevSibling?.name === "BlockComment"
        ? textOf(node.prevSibling)
            .replace(/^\/\*\*|\*\/$/g, "")
            .trim()
        : ""
    return {
      label: textOf(name),
      type: node.name === "MethodType" ? "method" : "property",
      detail: types.slice(name?.to, node.to).replace(/\s+/g, " ").slice(0, 80),
      ...(comment !== "" && { info: comment }),
      leadsTo: /^:\s*(?:Promise<)?(\w+)/.exec(textOf(node.getChild("TypeAnnotation")))?.[1],
    }
  }
  const declarations = typescriptLanguage.parser
    .parse(types)
    .topNode.getChildren("ExportDeclaration")
    .flatMap((node) => node.getChildren("InterfaceDeclaration"))
  return new Map(
    declarations.map((node) => {
      const body = node.getChild("ObjectType")
      const members = ["PropertyType", "MethodType"].flatMap((kind) => body?.getChildren(kind) ?? []).map(memberOf)
      const parent = /\bextends (\w+)/.exec(types.slice(node.from, body?.from))?.[1]
      return [textOf(node.getChild("TypeDefinition")), { parent, members }]
    }),
  )
}

const membersOf = (interfaces: Interfaces, name: string | undefined): ReadonlyArray<Member> => {
  const found = interfaces.get(name ?? "")
  return found === undefined ? [] : [...found.members, ...membersOf(interfaces, found.parent)]
}

/** So that `ctx.kv.collection(f("a")).` reads as `ctx.kv.collection.`. */
const withoutCalls = (code: string): string => {
  const shorter = code.replace(/(?<=\w)(?:<[\w\s,[\]]*>)?\([^()]*\)/g, "")
  return shorter === code ? code.replace(/\s*\??\.(?!\.)/g, ".") : withoutCalls(shorter)
}

/** A variable is followed to the chain that it was given. */
const typeOfChain = (interfaces: Interfaces, code: string, chain: string, depth = 0): string | undefined => {
  const [head = "", ...steps] = chain.split(".")
  const given =
    depth < 5 ? new RegExp(`(?:const|let)\\s+${head}\\s*=\\s*(?:await\\s+)?([\\w.]+)`).exec(code)?.[1] : undefined
  const start = head === "ctx" ? "Context" : given && typeOfChain(interfaces, code, given, depth + 1)
  return steps.reduce((type, step) => membersOf(interfaces, type).find(({ label }) => label === step)?.leadsTo, start)
}

export const functionLanguage = (types: string): Extension => {
  const interfaces = readInterfaces(types)
  const complete = ({ state, pos }: CompletionContext): CompletionResult | null => {
    const code = withoutCalls(state.sliceDoc(Math.max(0, pos - 20_000), pos))
    const [, chain, typed = ""] = /(\w+(?:\.\w+)*)\.(\w*)$/.exec(code.slice(-300)) ?? []
    const options = chain === undefined ? [] : membersOf(interfaces, typeOfChain(interfaces, code, chain))
    return options.length === 0 ? null : { from: pos - typed.length, options, validFor: /^\w*$/ }
  }
  return [javascript({ typescript: true }), typescriptLanguage.data.of({ autocomplete: complete }), autocompletion()]
}
