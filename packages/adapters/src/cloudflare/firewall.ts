export * as CloudflareFirewall from "./CloudflareFirewall.ts"
