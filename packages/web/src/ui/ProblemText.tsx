import type { ReactNode } from "react"
import type { Problem } from "../api/call.ts"

/** A quota's message ends with the address at which to upgrade, which becomes a link. */
export const ProblemText = ({ problem: { message, upgradeUrl } }: { readonly problem: Problem }): ReactNode =>
  upgradeUrl === undefined ? (
    message
  ) : (
    <>
      {message.replace(upgradeUrl, "")}
      <a href={upgradeUrl} className="underline">
        see the plans
      </a>
    </>
  )
