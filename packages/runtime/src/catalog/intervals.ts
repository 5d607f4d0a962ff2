/** The spellings of an interval that are stored. Postgres reads each of them, so a conversion cannot fail on one. */

const amount = String.raw`[+-]?\d{1,6}(?:\.\d{1,6})?`
const units = ["years?|yrs?|y", "months?|mons?", "weeks?|w", "days?|d"]
const clockUnits = ["hours?|hrs?|h", "minutes?|mins?|m", "seconds?|secs?|s"]
const clock = String.raw`[+-]?\d{1,6}:[0-5]\d(?::[0-5]\d(?:\.\d{1,6})?)?`

/** Each unit at most once, from large to small. */
const inOrder = (names: ReadonlyArray<string>, space: string): string =>
  names.map((name) => `(?:${amount}${space}(?:${name})${space === "" ? "" : "(?: |$)"})?`).join("")

const inWords = new RegExp(`^(?=[+\\d-])${inOrder(units, " ?")}(?:${clock}|${inOrder(clockUnits, " ?")}(?:ago)?)$`, "i")
const iso8601 = new RegExp(`^P(?=.)${inOrder(["Y", "M", "W", "D"], "")}(?:T(?=.)${inOrder(["H", "M", "S"], "")})?$`)

export const isInterval = (text: string): boolean => inWords.test(text) || (iso8601.test(text) && !text.includes("+"))
