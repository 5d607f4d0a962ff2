export { agentLayer } from "./agentLayer.ts"
export type { AgentOptions } from "./AgentOptions.ts"
export { HostTemplate } from "./instances/HostTemplate.ts"
