/** The spellings of an interval that are stored. Postgres reads each of them, so a conversion cannot fail on one. */

const amount = (digits: number): string => String.raw`[+-]?\d{1,${digits}}(?:\.\d{1,20})?`
// More would overflow.
const [dateAmount, clockAmount] = [amount(6), amount(9)]
const units = ["years?|yrs?|y", "months?|mons?", "weeks?|w", "days?|d"]
const clockUnits = ["hours?|hrs?|h", "minutes?|mins?|m", "seconds?|secs?|s"]
const clock = String.raw`[+-]?\d{1,6}:[0-5]\d(?::[0-5]\d(?:\.\d{1,6})?)?`

/** Each unit at most once, from large to small. */
const inOrder = (count: string, names: ReadonlyArray<string>, space: string): string =>
  names.map((name) => `(?:${count}${space}(?:${name})${space === "" ? "" : "(?: |$)"})?`).join("")

const spellings = [
  new RegExp(
    `^(?=[+\\d-])${inOrder(dateAmount, units, " ?")}(?:${clock}|${inOrder(clockAmount, clockUnits, " ?")}(?:ago)?)$`,
    "i",
  ),
  new RegExp(
    `^(?!.*\\+)P(?=.)${inOrder(dateAmount, ["Y", "M", "W", "D"], "")}(?:T(?=.)${inOrder(clockAmount, ["H", "M", "S"], "")})?$`,
  ),
  // A bare number is seconds.
  new RegExp(`^${amount(12)}(?: ?(?:milliseconds?|ms))?$`, "i"),
]

export const isInterval = (text: string): boolean => spellings.some((spelling) => spelling.test(text))
