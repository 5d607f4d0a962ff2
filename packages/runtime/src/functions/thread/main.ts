/** The thread that functions run in, one at a time. It is given QuickJS as a compiled module. */
import { getPriority, setPriority } from "node:os"
import { parentPort, workerData } from "node:worker_threads"
import { messageOf } from "../../Refusal.ts"
import {
  type Ending,
  type FromThread,
  largeMessageBytes,
  type Program,
  sizeOf,
  type ToThread,
} from "../sandbox/messages.ts"
import { Execution } from "./Execution.ts"
import { Machine } from "./Machine.ts"
import { callNative, natives } from "./natives.ts"

/** A thread whose memory has grown past this is ended, which is the quick way to give that back. */
const maxKeptMebibytes = 48

const post = (message: FromThread): void => parentPort?.postMessage(message)
const makeMachine = (): Promise<Machine> => Machine.make(workerData, (name, json) => callNative(natives[name], json))

let machine = await makeMachine()
let execution: Execution | undefined
let owner: number | undefined
let hasWaited = false

const end = (ending: Ending, isSpent: boolean): void => {
  execution?.close()
  execution = undefined
  post({ kind: "end", ending, isSpent, hasWaited })
  hasWaited = false
}

/** Runs the script until it has to wait, and reports if it has ended. */
const step = (work: (running: Execution) => void): void => {
  const running = execution
  if (running === undefined) return
  try {
    work(running)
    const { ending } = running
    if (ending === undefined) hasWaited = true
    else end(ending, machine.isOutOfMemory || machine.mebibytes > maxKeptMebibytes)
  } catch (error) {
    const cause = error instanceof RangeError ? "It is nested too deeply." : `The sandbox crashed: ${messageOf(error)}`
    end((machine.isOutOfMemory && running.ending) || { failure: { code: "crashed", message: cause } }, true)
  }
}

const run = async (program: Program): Promise<void> => {
  if (machine.mebibytes > program.memoryMebibytes) machine = await makeMachine()
  execution = new Execution(program, machine, post, (id) => step((running) => running.fire(id)))
  machine.reset(execution, program.owner !== (owner ?? program.owner))
  owner = program.owner
  step((running) => running.start())
}

const serve = async (message: ToThread): Promise<void> => {
  if (message.kind === "run") return run(message)
  if (message.kind === "settle") {
    if (execution !== undefined && sizeOf(message) > largeMessageBytes) post({ kind: "taken", size: sizeOf(message) })
    return step((running) => running.settle(message.id, message.json, message.bytes))
  }
  const { compile } = await import("./compile.ts")
  end(compile(message.name, message.source), false)
}

parentPort?.on("message", (message: ToThread) => void serve(message))
// On Linux this is the thread's own priority. Scripts that spin must leave the CPU to the thread that serves requests.
if (process.platform === "linux") setPriority(Math.max(getPriority(), 5))
post({ kind: "ready" })
