/** What the hub, the runtime and their clients say of functions. A runtime loads it only for a project that has some. */
export * from "./calls.ts"
export * from "./checks.ts"
export * from "./deployments.ts"
export * from "./runs.ts"
export * from "./scripts.ts"
export * from "./triggers.ts"
