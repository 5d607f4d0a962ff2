import { type ExportRequest, VolumeFault } from "@roosthub/core/internal/protocol/transport"
import { json } from "node:stream/consumers"

const isText = (value: unknown): value is string => typeof value === "string"
const isPair = (value: unknown): boolean => Array.isArray(value) && value.length === 2 && value.every(isText)
const isListOf = (value: unknown, isItem: (item: unknown) => boolean): boolean =>
  Array.isArray(value) && value.every(isItem)

const isExportRequest = (value: unknown): value is ExportRequest =>
  typeof value === "object" &&
  value !== null &&
  typeof Reflect.get(value, "is_live") === "boolean" &&
  isListOf(Reflect.get(value, "known_files"), isPair) &&
  isListOf(Reflect.get(value, "known_chunks"), isText)

/** Checked without a schema, because loading one would double a mover's size. */
export const readExportRequest = async (body: AsyncIterable<Uint8Array>): Promise<ExportRequest> => {
  const request = await json(body).catch(() => undefined)
  if (isExportRequest(request)) return request
  throw new VolumeFault("volume_failed", "An export takes JSON with is_live, known_files and known_chunks.")
}
