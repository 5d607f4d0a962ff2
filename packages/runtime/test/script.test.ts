import { loadModule } from "libpg-query"
import { beforeAll, describe, expect, it } from "vitest"
import { emptyCatalog } from "../src/catalog/Catalog.ts"
import { quoteText } from "../src/catalog/Template.ts"
import { countLineBreaks, splitScript } from "../src/migration/script.ts"
import { readLiteral } from "../src/migration/sql/literals.ts"
import { typeOf } from "../src/migration/sql/types.ts"
import { parseSql } from "../src/migration/syntax.ts"

beforeAll(() => loadModule())

/** Choices that are the same on every run with one seed. */
const choices = (seed: number) => {
  let state = seed
  const below = (limit: number): number => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return Math.floor((state / 2 ** 32) * limit)
  }
  const many = <A>(most: number, make: () => A): Array<A> => Array.from({ length: below(most + 1) }, make)
  const pick = <A>(options: readonly [A, ...Array<A>]): A => options[below(options.length)] ?? options[0]
  const noise = (): string =>
    many(6, () => pick([";", "'", '"', "\\", "--", "/*", "*/", "$$", "\n", " ", "e", "é", "😀", ",", "{"])).join("")
  return { many, pick, noise }
}

const seeds = Array.from({ length: 500 }, (_, index) => index * 7919 + 1)

const treesOf = (sql: string): string => JSON.stringify(parseSql(sql), (key, value) => (key === "location" ? 0 : value))

describe("splitting a script", () => {
  it("finds the statements that Postgres finds, and their lines", () => {
    for (const seed of seeds) {
      const { many, pick, noise } = choices(seed)
      const comment = (): string => noise().replaceAll(/[*/]/g, "")
      const gap = (): string =>
        many(2, () =>
          pick([" ", "\n", `--${noise().replaceAll("\n", "")}\n`, `/*${comment()}/* */${comment()}*/`]),
        ).join("")
      const value = (): string =>
        pick([
          quoteText(noise()),
          `E'${noise().replaceAll(/['\\]/g, "\\$&")}'`,
          `$tag$${noise()} $tag$`,
          `"x${noise().replaceAll('"', '""')}"`,
          "name$with$dollars",
          "date'\\'",
        ])
      let script = "select 0;"
      const lines = [1]
      for (const statement of many(5, () => `select ${gap()}${value()} ${gap()}`)) {
        script += gap()
        lines.push(countLineBreaks(script) + 1)
        script += `${statement}${pick([";", ";;"])}`
      }

      const statements = splitScript(script)
      expect(
        statements.map(({ line }) => line),
        script,
      ).toEqual(lines)
      expect(treesOf(statements.map(({ text }) => text).join(";")), script).toEqual(treesOf(script))
    }
  })

  it("keeps a rule's actions and an atomic body together, and gives COPY its data", () => {
    const whole = [
      "create or replace rule r as on delete to t do (select 1; select 2)",
      "create function f() returns int begin atomic select case when true then 1 end; select 2; end",
    ]
    expect(splitScript(`\\restrict key\n${whole.join(";\n")};\ncopy t from stdin;\n1\t';--\n\\.\nbegin; end`)).toEqual([
      { text: whole[0], line: 2 },
      { text: whole[1], line: 3 },
      { text: "copy t from stdin", line: 4, data: "1\t';--\n" },
      { text: "begin", line: 7 },
      { text: "end", line: 7 },
    ])
  })

  it("leaves an unclosed quote or comment for the parser to report", () => {
    for (const open of ["'", '"', "$$", "/*", "E'\\'"]) {
      expect(splitScript(`select 1; select ${open} ; select 2`)).toHaveLength(2)
    }
  })
})

describe("reading an array literal", () => {
  it("gives back the items that were written", () => {
    for (const seed of seeds) {
      const { many, noise } = choices(seed)
      const items = many(4, noise)
      const literal = `{${items.map((item) => `"${item.replaceAll(/["\\]/g, "\\$&")}"`).join(", ")}}`
      const type = { name: "text", kind: "array", element: typeOf("text") } as const
      expect(readLiteral(emptyCatalog(), literal, type)).toBe(`json_array(${items.map(quoteText).join(", ")})`)
    }
  })
})
