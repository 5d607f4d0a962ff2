export { type ProxyServerOptions } from "./ProxyServer.ts"
export { type AccessEntry, type ProxySettings } from "./ProxySettings.ts"
export { type Backends, wakeOnRequest, type WakeOptions } from "./wakeOnRequest.ts"
