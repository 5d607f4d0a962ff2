import { Effect, Stream } from "effect"

/** Splits text at line feeds. It fails on a longer line than `maxLength`, since the sender may never end one. */
export const boundedLines = <E, Fault>(
  text: Stream.Stream<string, E>,
  maxLength: number,
  tooLong: () => Fault,
): Stream.Stream<string, E | Fault> =>
  Stream.suspend(() => {
    let rest = ""
    const split = (chunk: string): Effect.Effect<ReadonlyArray<string>, Fault> => {
      const lines = chunk.split("\n")
      lines[0] = rest + lines[0]
      if (lines.some(({ length }) => length > maxLength)) return Effect.fail(tooLong())
      rest = lines.pop() ?? ""
      return Effect.succeed(lines)
    }
    return Stream.flattenIterable(Stream.mapEffect(text, split))
  })
