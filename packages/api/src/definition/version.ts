import { Versions } from "@roosthub/core/model"
import { HttpApiEndpoint, HttpApiGroup } from "effect/http-api"
import { summary } from "./shapes.ts"

export const VersionGroup = HttpApiGroup.make("version").add(
  HttpApiEndpoint.get("get", "/version", { success: Versions }).annotateMerge(
    summary("Get the versions of the product, the API, the store's schema and the protocol"),
  ),
)
