import type { ReactNode } from "react"
import { ActionButton } from "../../../ui/Button.tsx"
import { readFunctionsAgain } from "./calls.ts"

/** Reading wakes the project, so these pages do not follow it by themselves. */
export const Refresh = (): ReactNode => <ActionButton action={readFunctionsAgain}>Refresh</ActionButton>
