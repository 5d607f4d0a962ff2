import { PostgrestBuilder, PostgrestClient } from "@supabase/postgrest-js"
import { fetchThrough } from "./http.ts"

// The client has no option by which every query throws.
const then: () => unknown = Reflect.get(PostgrestBuilder.prototype, "then")
Reflect.set(PostgrestBuilder.prototype, "then", function (this: PostgrestBuilder<never, never>, ...callbacks: []) {
  return then.apply(this.throwOnError().retry(false), callbacks)
})

const clientFor = (as_service: boolean): PostgrestClient =>
  new PostgrestClient("http://localhost/rest/v1", { fetch: fetchThrough("db.request", { as_service }) as typeof fetch })

export const makeDb = (): object => Object.assign(clientFor(false), { asService: () => clientFor(true) })
