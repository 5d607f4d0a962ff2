export * as CloudflareDns from "./CloudflareDns.ts"
export * as CloudflareFirewall from "./CloudflareFirewall.ts"
