import type { Schema } from "effect"
import { Problem } from "../api/call.ts"

export const invalid = (name: string, problem: string): Problem =>
  new Problem("invalid_input", `${name}: ${problem}`, { [name]: problem })

/** What was entered in a form. */
export class Values {
  private readonly data: FormData
  private readonly editedNames: ReadonlySet<string>

  constructor(data: FormData, editedNames: ReadonlySet<string>) {
    this.data = data
    this.editedNames = editedNames
  }

  /** Whether a field with a default holds something else. */
  isEdited(name: string): boolean {
    return this.editedNames.has(name)
  }

  /** Those of the changes whose fields were edited. To send the rest could undo what someone else has just saved. */
  edited<const A extends object>(changes: A, prefix = ""): Partial<A> {
    const kept: Partial<A> = {}
    for (const name in changes) if (this.isEdited(prefix + name)) kept[name] = changes[name]
    return kept
  }

  /** As it was typed, for a password or a secret. */
  raw(name: string): string {
    const value = this.data.get(name)
    return typeof value === "string" ? value : ""
  }

  text(name: string): string {
    return this.raw(name).trim()
  }

  /** To spread into a payload: the field, unless it was left empty. */
  given<Name extends string>(name: Name, { isRaw = false } = {}): { readonly [Key in Name]?: string } {
    const value = isRaw ? this.raw(name) : this.text(name)
    const field: { [Key in Name]?: string } = {}
    if (value !== "") field[name] = value
    return field
  }

  number(name: string): number {
    return Number(this.text(name))
  }

  json(name: string): Schema.Json {
    try {
      return JSON.parse(this.raw(name))
    } catch (error) {
      throw invalid(name, `is not valid JSON: ${error instanceof Error ? error.message : ""}`)
    }
  }

  isChecked(name: string): boolean {
    return this.data.has(name)
  }

  lines(name: string): ReadonlyArray<string> {
    return this.raw(name)
      .split("\n")
      .map((line) => line.trim())
      .filter((line) => line !== "")
  }

  /** Those of the choices that were ticked or selected. */
  among<A extends string>(name: string, choices: ReadonlyArray<A>): ReadonlyArray<A> {
    return choices.filter((choice) => this.data.getAll(name).includes(choice))
  }

  oneOf<A extends string>(name: string, choices: ReadonlyArray<A>): A {
    const [choice] = this.among(name, choices)
    if (choice === undefined) throw invalid(name, "must be chosen")
    return choice
  }

  file(name: string): File {
    const file = this.data.get(name)
    if (file instanceof File && file.name !== "") return file
    throw invalid(name, "must be chosen")
  }
}
