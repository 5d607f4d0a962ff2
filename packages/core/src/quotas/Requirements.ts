import { Context } from "effect"

/** What an operator asks of people before they may use the hub's machines. */
export interface Requirements {
  readonly verifiedEmail: boolean
  /** Of an org on the default plan. It takes the `Billing` port. */
  readonly card: boolean
  /** How many orgs on the default plan one person may make. */
  readonly maxFreeOrgs: number | null
}

export const noRequirements: Requirements = { verifiedEmail: false, card: false, maxFreeOrgs: null }

export const CurrentRequirements = Context.Reference<Requirements>("@roosthub/core/Requirements", {
  defaultValue: () => noRequirements,
})

/** Where an org can buy more. `null` while billing is off. */
export const UpgradePage = Context.Reference<(orgId: string) => string | null>("@roosthub/core/UpgradePage", {
  defaultValue: () => () => null,
})
