export { acceptTunnel } from "./accept.ts"
export { type DialOptions, dialTunnel } from "./dial.ts"
