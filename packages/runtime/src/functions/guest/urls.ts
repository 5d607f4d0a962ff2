/** `URL`, `URLSearchParams` and `Headers`. Node does the parsing. */
import { native } from "./host.ts"

type Pair = [name: string, value: string]
type Init = Iterable<ReadonlyArray<unknown>> | Readonly<Record<string, unknown>>

const pairsOf = (init: Init): Array<Pair> =>
  Array.from(Symbol.iterator in init ? init : Object.entries(init), ([name, value]) => [String(name), String(value)])

abstract class Pairs {
  abstract entries(): IterableIterator<Pair>

  keys(): IterableIterator<string> {
    return Array.from(this.entries(), ([name]) => name).values()
  }

  values(): IterableIterator<string> {
    return Array.from(this.entries(), ([, value]) => value).values()
  }

  forEach(visit: (value: string, name: string, all: this) => void): void {
    for (const [name, value] of this.entries()) visit(value, name, this)
  }

  [Symbol.iterator](): IterableIterator<Pair> {
    return this.entries()
  }
}

const owners = new WeakMap<URLSearchParams, URL>()

export class URLSearchParams extends Pairs {
  #own: Array<Pair>

  constructor(init: Init | string = "") {
    super()
    this.#own = typeof init === "string" ? native("parseQuery", [init]) : pairsOf(init)
  }

  get #pairs(): Array<Pair> {
    const owner = owners.get(this)
    return owner === undefined ? this.#own : native("parseQuery", [owner.search])
  }

  set #pairs(pairs: Array<Pair>) {
    const owner = owners.get(this)
    if (owner === undefined) this.#own = pairs
    else owner.search = native("formatQuery", [pairs])
  }

  get size(): number {
    return this.#pairs.length
  }

  entries(): IterableIterator<Pair> {
    return pairsOf(this.#pairs).values()
  }

  getAll(name: string): Array<string> {
    return this.#pairs.flatMap((pair) => (pair[0] === name ? [pair[1]] : []))
  }

  get(name: string): string | null {
    return this.getAll(name)[0] ?? null
  }

  has(name: string, value?: string): boolean {
    return this.getAll(name).some((each) => value === undefined || each === value)
  }

  append(name: string, value: unknown): void {
    this.#pairs = [...this.#pairs, ...pairsOf([[name, value]])]
  }

  set(name: string, value: unknown): void {
    const pairs = this.#pairs
    const first = pairs.findIndex((pair) => pair[0] === name)
    const others = pairs.filter((pair) => pair[0] !== name)
    this.#pairs = others.toSpliced(first < 0 ? others.length : first, 0, ...pairsOf([[name, value]]))
  }

  delete(name: string, value?: string): void {
    this.#pairs = this.#pairs.filter((pair) => pair[0] !== name || (value !== undefined && pair[1] !== value))
  }

  sort(): void {
    this.#pairs = this.#pairs.toSorted(([a], [b]) => Number(a > b) - Number(a < b))
  }

  override toString(): string {
    return native("formatQuery", [this.#pairs])
  }
}

type Parts = Readonly<Record<string, string>>

export class URL {
  declare href: string
  declare search: string
  #parts: Parts
  #params: URLSearchParams | undefined

  static {
    for (const name of "href origin protocol username password host hostname port pathname search hash".split(" ")) {
      Object.defineProperty(URL.prototype, name, {
        get(this: URL) {
          return this.#parts[name]
        },
        set(this: URL, value: unknown) {
          this.#parts = native("changeUrl", [this.href, name, String(value)])
        },
      })
    }
  }

  constructor(url: string | URL, base?: string | URL) {
    const parts = native<Parts | null>("parseUrl", [String(url), base?.toString()])
    if (parts === null) throw new TypeError(`Invalid URL: ${String(url)}`)
    this.#parts = parts
  }

  static canParse(url: string | URL, base?: string | URL): boolean {
    return native("parseUrl", [String(url), base?.toString()]) !== null
  }

  static parse(url: string | URL, base?: string | URL): URL | null {
    return URL.canParse(url, base) ? new URL(url, base) : null
  }

  get searchParams(): URLSearchParams {
    owners.set((this.#params ??= new URLSearchParams([])), this)
    return this.#params
  }

  toString(): string {
    return this.href
  }

  toJSON(): string {
    return this.href
  }
}

export class Headers extends Pairs {
  readonly #values = new Map<string, string>()

  constructor(init: Init = []) {
    super()
    for (const [name, value] of pairsOf(init)) this.append(name, value)
  }

  entries(): IterableIterator<Pair> {
    return this.#values.entries()
  }

  get(name: string): string | null {
    return this.#values.get(name.toLowerCase()) ?? null
  }

  has(name: string): boolean {
    return this.get(name) !== null
  }

  set(name: string, value: unknown): void {
    this.#values.set(name.toLowerCase(), String(value))
  }

  append(name: string, value: string): void {
    this.set(name, this.has(name) ? `${this.get(name)}, ${value}` : value)
  }

  delete(name: string): void {
    this.#values.delete(name.toLowerCase())
  }
}
