/** What the built packages export, as the compiler sees it: each name, each field, and each kind of value that a field takes. */
import { readFileSync } from "node:fs"
import { join } from "node:path"
import { Project, ts } from "ts-morph"
import { repository } from "./tools.ts"

export const libraries = ["core", "adapters", "proxy", "api", "runtime", "agent", "presets"]

export const entriesOf = (name) =>
  Object.entries(JSON.parse(readFileSync(join(repository, "packages", name, "package.json"), "utf8")).exports)
    .filter(([subpath]) => !subpath.startsWith("./internal"))
    .map(([subpath, { types, default: file }]) => ({
      specifier: `@roosthub/${name}${subpath.slice(1)}`,
      declarations: join(repository, "packages", name, types ?? file.replace(/\.js$/, ".d.ts")),
      hasCode: file !== undefined,
    }))

const maxDepth = 5
const isOwn = ({ declarations = [] }) =>
  declarations.some((it) => !it.getSourceFile().fileName.includes("/node_modules/"))
const isInternal = ({ declarations = [] }) =>
  declarations.some((it) =>
    /@internal/.test(
      (ts.isVariableDeclaration(it) ? it.parent.parent : it)
        .getFullText()
        .split("*/")[0]
        .replace(/^(?!\s*\/\*\*)[^]*/, ""),
    ),
  )

export const exportFacts = () => {
  const entries = libraries.flatMap(entriesOf)
  const project = new Project({
    compilerOptions: { strict: true, target: ts.ScriptTarget.ESNext, module: ts.ModuleKind.NodeNext, types: [] },
  })
  for (const { declarations } of entries) project.addSourceFileAtPath(declarations)
  const program = project.getProgram().compilerObject
  const checker = program.getTypeChecker()
  const target = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)
  const exportsOf = (module) =>
    checker
      .getExportsOfModule(module)
      .map((it) => [it.name, target(it)])
      .filter(([, it]) => !isInternal(it))
  const modules = entries.map((it) => ({
    ...it,
    module: checker.getSymbolAtLocation(program.getSourceFile(it.declarations)),
  }))
  /** These have facts under their own names. */
  const named = new Set(modules.flatMap(({ module }) => exportsOf(module).map(([, symbol]) => symbol)))

  /** `isGiven`: users write such a value, so a new field that they must give would break them. */
  const ofType = (path, type, isGiven, depth) =>
    (type.isUnion() ? type.types : [type]).flatMap((it) => {
      if (depth > maxDepth || it.flags & ts.TypeFlags.Undefined) return []
      if (!(it.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)))
        return `${path} is ${checker.typeToString(it)}`
      if (checker.isArrayType(it)) return ofType(`${path}[]`, checker.getTypeArguments(it)[0], isGiven, depth + 1)
      const symbol = it.aliasSymbol ?? it.symbol
      if (
        depth > 0 &&
        symbol &&
        (named.has(symbol) || (!isOwn(symbol) && !/^(?:__type|Partial|Omit|Pick|Readonly)$/.test(symbol.name)))
      )
        return `${path} is ${symbol.name}`
      const calls = it
        .getCallSignatures()
        .slice(0, 1)
        .flatMap(({ parameters }) =>
          parameters.flatMap((parameter, index) => {
            const isOptional = !parameter.valueDeclaration || checker.isOptionalParameter(parameter.valueDeclaration)
            return [
              `${path}.${index}`,
              ...(isOptional ? [] : [`needs ${path}.${index}`]),
              ...ofType(`${path}.${index}`, checker.getTypeOfSymbol(parameter), true, depth + 1),
            ]
          }),
        )
      const fields = it
        .getProperties()
        .filter((field) => isOwn(field) && !isInternal(field) && !/^(?:prototype|__@|~)/.test(field.name))
      return [
        ...calls,
        ...fields.flatMap((field) => [
          `${path}.${field.name}`,
          ...(isGiven && !(field.flags & ts.SymbolFlags.Optional) ? [`needs ${path}.${field.name}`] : []),
          ...ofType(`${path}.${field.name}`, checker.getTypeOfSymbol(field), isGiven, depth + 1),
        ]),
      ]
    })

  const ofExport = (path, symbol) => {
    if (symbol.flags & ts.SymbolFlags.ValueModule)
      return exportsOf(symbol).flatMap(([name, it]) => ofExport(`${path}.${name}`, it))
    // The OpenAPI document has the fields of these.
    if (/core\/model |api (?:Api|Client)$/.test(path)) return [path]
    if (!(symbol.flags & ts.SymbolFlags.Value))
      return [path, ...ofType(path, checker.getDeclaredTypeOfSymbol(symbol), /(?:Options|Driver)$/.test(path), 0)]
    const type = checker.getTypeOfSymbol(symbol)
    const service = type.getProperty("Service")
    const isPort = symbol.declarations[0].getSourceFile().fileName.includes("/ports/")
    const isPlain = !type.isLiteral()
    return [
      path,
      ...(isPlain ? ofType(path, type, false, 0) : []),
      ...(service ? ofType(path, checker.getTypeOfSymbol(service), isPort, 0) : []),
    ]
  }

  return modules.flatMap(({ specifier, module }) =>
    exportsOf(module).flatMap(([name, symbol]) => ofExport(`${specifier.replace("@roosthub/", "")} ${name}`, symbol)),
  )
}
