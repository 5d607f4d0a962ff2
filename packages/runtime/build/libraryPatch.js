import { readFileSync } from "node:fs"

export const replaced = (text, from, to) => {
  if (!text.includes(from)) throw new Error(`@supabase/lite no longer has ${from}`)
  return text.replaceAll(from, to)
}

const spelled = (text, guess) => `{[Symbol.for("roost.spelled")]:${text},guess:${guess}}`

/**
 * The library guesses a filter's type from its spelling, so `eq.1.10` would change the row whose text is "1.1", and it
 * offers no hook before that. This makes its parser keep the spelling beside the guess, for `src/lite/spellings.ts`.
 */
export const keepSpellings = {
  name: "keep-spellings",
  setup: (build) =>
    build.onLoad({ filter: /@supabase[\\/]lite[\\/]dist[\\/]index\.js$/ }, ({ path }) => {
      const scalars = `function lt(t,e){return${spelled("t", "guessScalar(t,e)")}}function guessScalar(t,e){let n=e?.preserve`
      const operands = `function xl(t,e){return/^\\$n?eq$/.test(t)&&e[0]==="{"?${spelled("e", "guessOperand(t,e)")}:guessOperand(t,e)}function guessOperand(t,e){if(t==="$in"`
      const source = replaced(readFileSync(path, "utf8"), "function lt(t,e){let n=e?.preserve", () => scalars)
      return { contents: replaced(source, 'function xl(t,e){if(t==="$in"', () => operands) }
    }),
}
