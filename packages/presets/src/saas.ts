import type { FirstPlans } from "@roosthub/core"
import { selfHosted, type SelfHostedOptions } from "./selfHosted.ts"

const day = 86_400

/** Stored on the first run. After that, `roost plans update` changes them. */
export const saasPlans: FirstPlans = {
  free: {
    name: "free",
    projects: 1,
    sandboxes: 2,
    sandbox_minutes_per_month: 600,
    requests_per_second: 100,
    calls_per_month: 500_000,
    egress_bytes_per_month: 5e9,
    storage_bytes: 5e8,
    cpu_cores: 1,
    memory_bytes: 1e9,
    max_idle_seconds: 900,
    archive_after_seconds: 14 * day,
    backups_kept: 3,
  },
  paid: [
    {
      name: "pro",
      seat_price_cents: 2000,
      projects: 20,
      sandboxes: 10,
      sandbox_minutes_per_month: 30_000,
      requests_per_second: 1000,
      egress_bytes_per_month: 250e9,
      storage_bytes: 50e9,
      cpu_cores: 2,
      memory_bytes: 4e9,
      mails_per_hour: 300,
      backups_kept: 30,
    },
  ],
}

export const defaultMaxFreeOrgs = 5

/** A hosted product: open sign-up, a free plan and a paid one. Give it a Postgres `store`, and `billing` to take payments. */
export const saas = <StoreError = never, OrchestratorError = never, MailerError = never>(
  options: SelfHostedOptions<StoreError, OrchestratorError, MailerError> = {},
) =>
  selfHosted({
    ...options,
    signup: options.signup ?? "open",
    plans: options.plans ?? saasPlans,
    requirements: { maxFreeOrgs: defaultMaxFreeOrgs, ...options.requirements },
  })
