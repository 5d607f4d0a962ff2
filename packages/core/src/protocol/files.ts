/** Reads the files that people bring, as editors and shells save them. */

const utf16Order = (bytes: Uint8Array): "utf-16le" | "utf-16be" | undefined => {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le"
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be"
  // Text never holds a NUL, and in UTF-16 half of each ASCII character is one. These files start with such a character.
  if (bytes.length % 2 !== 0 || (bytes[0] !== 0 && bytes[1] !== 0)) return undefined
  return bytes[0] === 0 ? "utf-16be" : "utf-16le"
}

const lineOf = (text: string, index: number): number => text.slice(0, index).split("\n").length

/** The file's text. It throws, naming the line, if the file is neither UTF-8 nor UTF-16: a code page would be a guess. @internal */
export const decodeText = (name: string, bytes: Uint8Array): string => {
  const encoding = utf16Order(bytes) ?? "utf-8"
  const unreadable = (line: number, cause?: unknown): Error =>
    new Error(`${name} is not UTF-8 or UTF-16 text, from line ${line}. Save it as UTF-8.`, { cause })
  let text: string
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch (cause) {
    const lenient = new TextDecoder(encoding).decode(bytes)
    throw unreadable(lineOf(lenient, lenient.indexOf("\uFFFD")), cause)
  }
  if (text.includes("\0")) throw unreadable(lineOf(text, text.indexOf("\0")))
  return text
}

/** A folder's migrations, in the order to apply them. Editors and macOS leave hidden files that end in .sql too. @internal */
export const migrationNames = (fileNames: ReadonlyArray<string>): ReadonlyArray<string> =>
  fileNames.filter((name) => /^[^.].*\.sql$/i.test(name)).toSorted()
