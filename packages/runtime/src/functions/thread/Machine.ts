import variant from "@jitl/quickjs-wasmfile-release-sync"
import { readFileSync } from "node:fs"
import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSHandle,
  type QuickJSSyncVariant,
} from "quickjs-emscripten-core"
import { builtFile } from "../../programs.ts"
import { maxMessageBytes } from "../sandbox/messages.ts"
import { resolveImport } from "./resolveImport.ts"
import { Snapshot, wipe } from "./Snapshot.ts"

interface Memory {
  readonly buffer: ArrayBuffer
  grow: (pages: number) => number
}

// TypeScript declares it only for browsers.
declare const WebAssembly: { readonly Memory: new (pages: { initial: number; maximum: number }) => Memory }

const pageBytes = 65_536
const mebibyte = 1024 * 1024
const maxStackBytes = 512 * 1024

/** The file name that the SDK's own frames have in a stack. No module can be called so. */
export const sdkName = "<sdk>"

/** What the script that is running may load and call. */
export interface World {
  readonly modules: ReadonlyMap<string, string>
  readonly memoryMebibytes: number
  readonly call: (name: string, json: string, bytes: Uint8Array | undefined) => string | Uint8Array | undefined
}

const nowhere: World = { modules: new Map(), memoryMebibytes: 0, call: () => "null" }

const tooLarge = (): Error => new RangeError(`A call or an answer may be at most ${maxMessageBytes / mebibyte} MiB`)

/** QuickJS with the SDK loaded, which can be set back to that state. After an exception it must be dropped. */
export class Machine {
  /** Whether the last request for more memory was refused. */
  isOutOfMemory = false
  readonly #memory: Memory
  readonly #context: QuickJSContext
  readonly #entries: Readonly<Record<"start" | "settle", QuickJSHandle>>
  readonly #snapshot: Snapshot
  #world: World

  static async make(wasmModule: object, call: World["call"]): Promise<Machine> {
    const wasmMemory = new WebAssembly.Memory({ initial: 256, maximum: 16_384 })
    // Its types describe the CommonJS build, whose default export is wrapped once more.
    const base = variant as unknown as QuickJSSyncVariant
    const quickjs = await newQuickJSWASMModuleFromVariant(newVariant(base, { wasmModule, wasmMemory }))
    const firstAllocation: number = Reflect.get(quickjs, "module")._malloc(1)
    return new Machine(wasmMemory, quickjs.newRuntime().newContext(), firstAllocation, call)
  }

  private constructor(memory: Memory, context: QuickJSContext, firstAllocation: number, call: World["call"]) {
    this.#memory = memory
    this.#context = context
    this.#world = { ...nowhere, call }
    this.#limitMemory()
    context.runtime.setMaxStackSize(maxStackBytes)
    context.runtime.setInterruptHandler(() => this.isOutOfMemory)
    context.runtime.setModuleLoader(
      (name) => this.#world.modules.get(name) ?? { error: new Error(`There is no module "${name}" among the imports`) },
      (base, specifier) => (base === sdkName ? specifier : (resolveImport(base, specifier) ?? specifier)),
    )
    context.setProp(
      context.global,
      "__host",
      context.newFunction("host", (...args) => this.#serve(...args)),
    )
    context.evalCode(readFileSync(builtFile("guest.js"), "utf8"), sdkName, { type: "global" }).unwrap()
    this.#entries = {
      start: context.getProp(context.global, "__start"),
      settle: context.getProp(context.global, "__settle"),
    }
    context.evalCode("delete __start, delete __settle").unwrap()
    this.#snapshot = new Snapshot(memory.buffer, firstAllocation)
  }

  /** It never shrinks. */
  get mebibytes(): number {
    return this.#memory.buffer.byteLength / mebibyte
  }

  /** Makes the context fresh. With `wipes`, it also clears all that is no part of it. */
  reset(world: World = nowhere, wipes = false): void {
    if (wipes) wipe(this.#memory.buffer)
    this.#snapshot.restore(this.#memory.buffer)
    this.#world = world
    this.isOutOfMemory = false
  }

  /** Calls into the SDK, and runs the script until it has to wait. */
  enter(entry: "start" | "settle", ...args: ReadonlyArray<number | string | Uint8Array | undefined>): void {
    const context = this.#context
    const handles = args.map((arg) => this.#handleOf(arg))
    if (this.isOutOfMemory) return
    context.callFunction(this.#entries[entry], context.undefined, handles).dispose()
    for (const handle of handles) handle.dispose()
    if (!this.isOutOfMemory) context.runtime.executePendingJobs().dispose()
  }

  /** QuickJS's own limit counts only some of its allocations. Emscripten grows the memory through this method. */
  #limitMemory(): void {
    const grow = this.#memory.grow.bind(this.#memory)
    this.#memory.grow = (pages) => {
      this.isOutOfMemory = this.mebibytes + (pages * pageBytes) / mebibyte > this.#world.memoryMebibytes
      if (this.isOutOfMemory) throw new RangeError("out of memory")
      return grow(pages)
    }
  }

  #handleOf(value: number | string | Uint8Array | undefined): QuickJSHandle {
    if (value === undefined) return this.#context.undefined
    if (typeof value === "number") return this.#context.newNumber(value)
    if (typeof value === "string") return this.#context.newString(value)
    return this.#context.newArrayBuffer(value.buffer.slice(value.byteOffset, value.byteOffset + value.length))
  }

  #bytesOf(handle: QuickJSHandle): Uint8Array {
    // The library takes an empty buffer for a failure.
    if (this.#context.getProp(handle, "byteLength").consume((it) => this.#context.getNumber(it)) === 0)
      return new Uint8Array()
    return this.#context.getArrayBuffer(handle).consume(({ value }) => {
      if (value.length > maxMessageBytes) throw tooLarge()
      return value.slice()
    })
  }

  #serve(...[name, json, buffer]: ReadonlyArray<QuickJSHandle>): QuickJSHandle {
    if (name === undefined || json === undefined) throw new TypeError("A call takes a name and its arguments")
    const text = this.#context.getString(json)
    if (text.length > maxMessageBytes) throw tooLarge()
    return this.#handleOf(this.#world.call(this.#context.getString(name), text, buffer && this.#bytesOf(buffer)))
  }
}
