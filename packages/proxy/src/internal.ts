/** For Roost's own packages. Any release may change it. */
export { ProxyServer } from "./ProxyServer.ts"
export { proxyDefaults } from "./ProxySettings.ts"
export { isAddressRange } from "./TrustedProxies.ts"
