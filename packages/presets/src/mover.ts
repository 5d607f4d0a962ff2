import { defaultRuntimeImage, Mover } from "@roosthub/core/internal"
import { imageCommands, moverCommand } from "@roosthub/runtime/command"
import { Layer } from "effect"
import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"

/** A hub that converts no tar never loads the code. */
const tars = () => import("@roosthub/runtime/internal/tar")

/** Collects the young generation, in about a millisecond. V8 would wait until 64 MB of buffers are dead. */
const makeCollect = (): (() => void) => {
  setFlagsFromString("--expose-gc")
  return runInNewContext('() => gc({ type: "minor" })')
}
let collect: (() => void) | undefined

/** The runtime's own mover. */
export const runtimeMover = (image: string = defaultRuntimeImage): Layer.Layer<Mover> =>
  Layer.succeed(Mover, {
    command: moverCommand,
    image,
    image_command: imageCommands.mover,
    tidy: () => (collect ??= makeCollect())(),
    async *toTar(parts) {
      yield* (await tars()).toTar(parts)
    },
    async *fromTar(tar, maxBytes) {
      yield* (await tars()).fromTar(tar, maxBytes)
    },
  })
