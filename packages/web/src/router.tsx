import {
  type AnyRoute,
  createRootRoute,
  createRoute,
  createRouter,
  lazyRouteComponent,
  Outlet,
  type RouteComponent,
} from "@tanstack/react-router"
import { SignedIn } from "./layout/SignedIn.tsx"
import { NotFound } from "./pages/NotFound.tsx"
import { Failed, Loading } from "./ui/States.tsx"
import { Toasts } from "./ui/Toasts.tsx"

const page = <Parent extends AnyRoute, const Path extends string>(
  parent: Parent,
  path: Path,
  component: RouteComponent,
) => createRoute({ getParentRoute: () => parent, path, component })

const root = createRootRoute({
  component: () => (
    <>
      <Outlet />
      <Toasts />
    </>
  ),
})
const signedIn = createRoute({ getParentRoute: () => root, id: "signed-in", component: SignedIn })
const org = page(
  signedIn,
  "orgs/$org",
  lazyRouteComponent(() => import("./layout/OrgLayout.tsx"), "OrgLayout"),
)
const project = page(
  signedIn,
  "projects/$project",
  lazyRouteComponent(() => import("./layout/ProjectLayout.tsx"), "ProjectLayout"),
)
const admin = page(
  signedIn,
  "admin",
  lazyRouteComponent(() => import("./layout/AdminLayout.tsx"), "AdminLayout"),
)

const links = () => import("./pages/auth/Links.tsx")

const routeTree = root.addChildren([
  page(
    root,
    "login",
    lazyRouteComponent(() => import("./pages/auth/Login.tsx"), "Login"),
  ),
  page(root, "setup", lazyRouteComponent(links, "Setup")),
  page(root, "magic-link", lazyRouteComponent(links, "MagicLink")),
  page(root, "password-reset", lazyRouteComponent(links, "PasswordReset")),
  page(root, "signup", lazyRouteComponent(links, "Signup")),
  page(root, "invitation", lazyRouteComponent(links, "Invitation")),
  signedIn.addChildren([
    page(signedIn, "verify-email", lazyRouteComponent(links, "VerifyEmail")),
    page(
      signedIn,
      "/",
      lazyRouteComponent(() => import("./pages/Home.tsx"), "Home"),
    ),
    page(
      signedIn,
      "account",
      lazyRouteComponent(() => import("./pages/account/Account.tsx"), "Account"),
    ),
    page(
      signedIn,
      "reference",
      lazyRouteComponent(() => import("./pages/Reference.tsx"), "Reference"),
    ),
    org.addChildren([
      page(
        org,
        "/",
        lazyRouteComponent(() => import("./pages/org/Projects.tsx"), "Projects"),
      ),
      page(
        org,
        "members",
        lazyRouteComponent(() => import("./pages/org/Members.tsx"), "Members"),
      ),
      page(
        org,
        "hosts",
        lazyRouteComponent(() => import("./pages/hosts/OrgHosts.tsx"), "OrgHosts"),
      ),
      page(
        org,
        "hosts/$host",
        lazyRouteComponent(() => import("./pages/hosts/OneHost.tsx"), "OneHost"),
      ),
      page(
        org,
        "usage",
        lazyRouteComponent(() => import("./pages/org/Usage.tsx"), "Usage"),
      ),
      page(
        org,
        "billing",
        lazyRouteComponent(() => import("./pages/org/Billing.tsx"), "Billing"),
      ),
      page(
        org,
        "alerts",
        lazyRouteComponent(() => import("./pages/org/Alerts.tsx"), "Alerts"),
      ),
      page(
        org,
        "secrets",
        lazyRouteComponent(() => import("./pages/org/Secrets.tsx"), "Secrets"),
      ),
      page(
        org,
        "audit",
        lazyRouteComponent(() => import("./pages/org/Audit.tsx"), "Audit"),
      ),
      page(
        org,
        "settings",
        lazyRouteComponent(() => import("./pages/org/Settings.tsx"), "Settings"),
      ),
    ]),
    project.addChildren([
      page(
        project,
        "/",
        lazyRouteComponent(() => import("./pages/project/Overview.tsx"), "Overview"),
      ),
      page(
        project,
        "metrics",
        lazyRouteComponent(() => import("./pages/project/Metrics.tsx"), "Metrics"),
      ),
      page(
        project,
        "logs",
        lazyRouteComponent(() => import("./pages/project/Logs.tsx"), "Logs"),
      ),
      page(
        project,
        "tables",
        lazyRouteComponent(() => import("./pages/project/Tables.tsx"), "Tables"),
      ),
      page(
        project,
        "sql",
        lazyRouteComponent(() => import("./pages/project/SqlEditor.tsx"), "SqlEditor"),
      ),
      page(
        project,
        "migrations",
        lazyRouteComponent(() => import("./pages/project/Migrations.tsx"), "Migrations"),
      ),
      page(
        project,
        "auth",
        lazyRouteComponent(() => import("./pages/project/Authentication.tsx"), "Authentication"),
      ),
      page(
        project,
        "functions",
        lazyRouteComponent(() => import("./pages/project/functions/Functions.tsx"), "Functions"),
      ),
      page(
        project,
        "functions/$name",
        lazyRouteComponent(() => import("./pages/project/functions/OneFunction.tsx"), "OneFunction"),
      ),
      page(
        project,
        "functions/workflows/$name",
        lazyRouteComponent(() => import("./pages/project/functions/workflows/OneWorkflow.tsx"), "OneWorkflow"),
      ),
      page(
        project,
        "sandboxes",
        lazyRouteComponent(() => import("./pages/project/sandboxes/Sandboxes.tsx"), "Sandboxes"),
      ),
      page(
        project,
        "sandboxes/$sandbox",
        lazyRouteComponent(() => import("./pages/project/sandboxes/OneSandbox.tsx"), "OneSandbox"),
      ),
      page(
        project,
        "domains",
        lazyRouteComponent(() => import("./pages/project/Domains.tsx"), "Domains"),
      ),
      page(
        project,
        "secrets",
        lazyRouteComponent(() => import("./pages/project/Secrets.tsx"), "Secrets"),
      ),
      page(
        project,
        "backups",
        lazyRouteComponent(() => import("./pages/project/Backups.tsx"), "Backups"),
      ),
      page(
        project,
        "members",
        lazyRouteComponent(() => import("./pages/project/Members.tsx"), "Members"),
      ),
      page(
        project,
        "settings",
        lazyRouteComponent(() => import("./pages/project/Settings.tsx"), "Settings"),
      ),
    ]),
    admin.addChildren([
      page(
        admin,
        "/",
        lazyRouteComponent(() => import("./pages/admin/Instances.tsx"), "Instances"),
      ),
      page(
        admin,
        "hubs",
        lazyRouteComponent(() => import("./pages/admin/Hubs.tsx"), "Hubs"),
      ),
      page(
        admin,
        "hosts",
        lazyRouteComponent(() => import("./pages/hosts/AllHosts.tsx"), "AllHosts"),
      ),
      page(
        admin,
        "users",
        lazyRouteComponent(() => import("./pages/admin/Users.tsx"), "Users"),
      ),
      page(
        admin,
        "orgs",
        lazyRouteComponent(() => import("./pages/admin/Orgs.tsx"), "Orgs"),
      ),
      page(
        admin,
        "blocklist",
        lazyRouteComponent(() => import("./pages/admin/Blocklist.tsx"), "Blocklist"),
      ),
      page(
        admin,
        "plans",
        lazyRouteComponent(() => import("./pages/admin/Plans.tsx"), "Plans"),
      ),
      page(
        admin,
        "templates",
        lazyRouteComponent(() => import("./pages/admin/Templates.tsx"), "Templates"),
      ),
      page(
        admin,
        "alerts",
        lazyRouteComponent(() => import("./pages/admin/Alerts.tsx"), "Alerts"),
      ),
      page(
        admin,
        "audit",
        lazyRouteComponent(() => import("./pages/admin/Audit.tsx"), "Audit"),
      ),
    ]),
  ]),
])

export const router = createRouter({
  routeTree,
  basepath: "/_",
  notFoundMode: "root",
  defaultPreload: "intent",
  defaultPendingComponent: Loading,
  defaultNotFoundComponent: NotFound,
  defaultErrorComponent: () => (
    <Failed message="This page could not be shown. The hub may have been upgraded." retry={() => location.reload()} />
  ),
})

declare module "@tanstack/react-router" {
  interface Register {
    readonly router: typeof router
  }
}
