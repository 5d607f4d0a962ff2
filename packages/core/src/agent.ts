/** What an agent shares with its hub: their protocol, and the code that copies and backs up volumes. */
export { makeBackupWriter, manifestJson } from "./backups/BackupWriter.ts"
export { BackupId } from "./backups/Backup.ts"
export { haveSameContent, chunksPrefix, type Manifest, manifestName, manifestsPrefix } from "./backups/Manifest.ts"
export { packedJson } from "./backups/packedJson.ts"
export { partsOfBackup } from "./backups/partsOfBackup.ts"
export { withoutNewStamp } from "./backups/takeBackup.ts"
export { type Area, makeVault } from "./backups/Vault.ts"
export type { Call as TunnelCall } from "./calls/Call.ts"
export { ChangeSignal } from "./ChangeSignal.ts"
export { newId } from "./fields.ts"
export { changesBetween, withBenignChanges } from "./hosts/changes.ts"
export {
  emptyState,
  hasAnyKey,
  InstanceIntent,
  maxInstancesOnHost,
  noKeys,
  scheduleOn,
  Word,
} from "./hosts/HostState.ts"
export { TokenPrefix } from "./hosts/names.ts"
export { maxListedBackups, maxMessageLength, Outcome, VolumeReport } from "./hosts/Report.ts"
export {
  AgentPath,
  BlobList,
  BlobRemoval,
  Delivered,
  Desired,
  enrollmentOf,
  EnrollRequest,
  EscrowRequest,
  HostInvitation,
  maxHostBlobBytes,
  ReportRequest,
  StartRequest,
  TokenRequest,
  TunnelCalls,
} from "./hosts/wire.ts"
export { nextTick } from "./hub/schedule.ts"
export { KeyedLock } from "./KeyedLock.ts"
export { moverPrefix } from "./lifecycle/adoption.ts"
export { makeCipher } from "./secrets/Cipher.ts"
export { isReservedName } from "./secrets/reservedNames.ts"
export { newToken } from "./secrets/token.ts"
export { makeStartMover } from "./volumes/Movers.ts"
export { makeVolumeCalls } from "./volumes/volumeCalls.ts"
export { logged } from "./hub/recurring.ts"
export { originOf } from "./lifecycle/health.ts"
export { programOn } from "./placement/programOn.ts"
export { TemplateSpec } from "./templates/Template.ts"
export type { Parts } from "./volumes/partStreams.ts"
export type { VolumeCalls } from "./volumes/volumeCalls.ts"
export { canonical } from "./hosts/Action.ts"
export type { StepError } from "./operations/OperationKind.ts"
