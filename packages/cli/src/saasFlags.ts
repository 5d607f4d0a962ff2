import { settingDefaults as defaults } from "@roosthub/presets/internal"
import { onOff, optionalText, whole } from "./flags.ts"

export const saasFlags = {
  sandboxImage: optionalText(
    "sandbox-image",
    "The image of sandboxes whose template names none; roost-sandbox:local by default",
  ),
  requireVerifiedEmail: onOff(
    "require-verified-email",
    "Let only people with a verified address add orgs, projects and sandboxes",
    defaults.requireVerifiedEmail,
  ),
  requireCard: onOff("require-card", "Ask orgs on the default plan for a card", defaults.requireCard),
  maxFreeOrgs: whole(
    "max-free-orgs",
    "With the saas preset, the orgs on the free plan that one person may own",
    defaults.maxFreeOrgs,
    0,
  ),
  reconcileSeconds: whole(
    "reconcile-seconds",
    "How often each customer is read from Stripe",
    defaults.reconcileSeconds,
    1,
  ),
}
