import type { MyProject } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { useRead } from "../api/queries.ts"
import { useTemplateOf } from "../scope.ts"
import { Code } from "../ui/Copy.tsx"
import { Loaded, Loading } from "../ui/States.tsx"

export const useKeys = ({ id }: MyProject) =>
  useRead(["keys", id], (api) => api.backend.apiKeys({ params: { project_id: id } }))

const supabaseSnippet = (url: string, key: string): string => `import { createClient } from "@supabase/supabase-js"

const supabase = createClient(
  "${url}",
  "${key}",
)
const { data, error } = await supabase.auth.signUp({
  email: "ada@example.com",
  password: "a long password",
})
console.log(error ?? data.user)`

/** Code that works on a new project as it is. */
export const Snippet = ({ project }: { readonly project: MyProject }): ReactNode => {
  const keys = useKeys(project)
  const template = useTemplateOf(project)
  if (template === undefined) return <Loading />
  // Only browsers resolve every name under localhost.
  const url = new URL(project.url).hostname.endsWith(".localhost") ? project.path_url : project.url
  const isSupabase = template.is_built_in && ["lite", "lite-pg", "sblite"].includes(template.name)
  if (!isSupabase)
    return <Code label="the snippet" text={`curl '${url}${template.health_path.replaceAll("'", "%27")}'`} />
  return (
    <Loaded read={keys}>
      {({ publishable_key }) => <Code label="the snippet" text={supabaseSnippet(url, publishable_key)} />}
    </Loaded>
  )
}
