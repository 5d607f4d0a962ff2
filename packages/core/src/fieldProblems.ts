import { type Schema, SchemaIssue } from "effect"

const format = SchemaIssue.makeFormatterStandardSchemaV1({
  leafHook: (issue) => {
    if (issue._tag === "UnexpectedKey") return "is not a field that can be set here"
    return issue._tag === "MissingKey" ? "is required" : SchemaIssue.defaultLeafHook(issue)
  },
})

/** Each field of a file or a command line that does not fit, with why. @internal */
export const problemsIn = ({ issue }: Schema.SchemaError): ReadonlyArray<readonly [field: string, problem: string]> =>
  format(issue).issues.map(({ path = [], message }) => [path.map(String).join("."), message])
