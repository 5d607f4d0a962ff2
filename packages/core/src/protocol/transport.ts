/** The part of the protocol that a mover needs. Unlike the rest it loads no schema. */
export { decodeParts, encodeParts } from "./frames.ts"
export { ControlPath, Header, reservedHeaderPrefix, Variable } from "./names.ts"
export {
  type Chunk,
  chunkBytes,
  type Entry,
  type ExportRequest,
  isChunk,
  maxEntries,
  maxPathBytes,
  type Part,
  volumeControl,
  VolumeFault,
  VolumePath,
  workFolder,
} from "./volume.ts"
export { type CommandToRun, type FileToWrite, maxListedFiles, type SandboxConfig, SandboxPath } from "./sandbox.ts"
