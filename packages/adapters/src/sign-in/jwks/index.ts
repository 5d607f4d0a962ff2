export * as JwksTokens from "./JwksTokens.ts"
