/** For Roost's own packages. Any release may change it. */
export { backUpHub, resetPassword, restoreHubBackup, rotateMasterKey } from "./admin.ts"
export { agentFromSettings, type AgentSettings } from "./agentSettings.ts"
export { diagnose } from "./doctor/diagnose.ts"
export type { Finding } from "./doctor/Finding.ts"
export { migrateStore } from "./migrateStore.ts"
export { orchestratorNames, type OrchestratorOptions, orchestratorsFromSettings } from "./orchestrators.ts"
export { type Settings, settingDefaults, fromSettings, storageFromSettings, type StorageSettings } from "./settings.ts"
