export * as CloudflareDns from "./CloudflareDns.ts"
