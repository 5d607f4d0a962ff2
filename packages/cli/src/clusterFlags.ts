import { settingDefaults } from "@roosthub/presets/internal"
import { choice, optionalText, whole } from "./flags.ts"

export const clusterFlags = {
  role: choice("role", "What this process serves: proxy is projects and previews, api is the API and the dashboard", [
    "all",
    "proxy",
    "api",
  ]),
  hubName: optionalText(
    "hub-name",
    "This hub's name among those of its store; the machine's name and the port by default",
  ),
  hubEndpoint: optionalText(
    "hub-endpoint",
    "The origin at which the other hubs reach it; from --host and --port by default",
  ),
  region: optionalText("region", "The region that this hub is in"),
  leaseSeconds: whole(
    "lease-seconds",
    "How long a silent hub keeps its instances",
    settingDefaults.leaseSeconds,
    3,
    600,
  ),
  coordinatorUrl: optionalText("coordinator-url", "The coordinator that this hub's region has joined"),
}
