export * as StripeBilling from "./StripeBilling.ts"
