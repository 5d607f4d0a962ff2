/** The two halves of the prepared image: a new project's data, and the files of the extensions. */
import { readFileSync, writeFileSync } from "node:fs"
import { deserialize, serialize } from "node:v8"
import { builtFile } from "../../programs.ts"

/** A folder has no bytes, and comes before what is in it. */
export type Bundle = ReadonlyArray<{ readonly path: string; readonly bytes?: Uint8Array }>

type Name = "data" | "extensions"

const pathOf = (name: Name): string => builtFile(`postgres-${name}.bundle`)

export const writeBundle = (name: Name, bundle: Bundle): void => writeFileSync(pathOf(name), serialize(bundle))

/** They are not compressed, which would add 50 ms to each wake. */
export const readBundle = (name: Name): Bundle => deserialize(readFileSync(pathOf(name)))
