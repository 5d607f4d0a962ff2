import { StartupError } from "./Errors.ts"

export const refuse = (message: string): StartupError => new StartupError({ message })
