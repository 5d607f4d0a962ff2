import { isDeployed, NewDeployment } from "@roosthub/core/internal/protocol/functions"
import { decodeText } from "@roosthub/core/protocol"
import { glob, readFile } from "node:fs/promises"
import { join } from "node:path"
import { decoder } from "../functions/faults.ts"
import { deploy } from "../functions/scripts/deploy.ts"
import type { Project, Visit } from "../project/Project.ts"
import { stateOf, type Watched } from "./watchFolder.ts"

/** A `functions` folder, and the project that it is deployed to. */
export class FunctionFolder implements Watched {
  tried = ""
  readonly #path: string
  readonly #project: Project
  readonly #visit: Visit

  constructor(path: string, project: Project, visit: Visit) {
    this.#path = path
    this.#project = project
    this.#visit = visit
  }

  async state(): Promise<string> {
    return stateOf((await this.#names()).map((name) => join(this.#path, name)))
  }

  async update(): Promise<void> {
    this.tried = await this.state()
    const read = async (name: string) => [name, decodeText(name, await readFile(join(this.#path, name)))] as const
    const files = Object.fromEntries(await Promise.all((await this.#names()).map(read)))
    const functions = await this.#project[this.tried === "" ? "functionsIfAny" : "functions"](this.#visit)
    if (functions === undefined) return
    const { items } = await deploy(
      functions,
      decoder(NewDeployment)({ files }),
      { author: null, domains: [] },
      { prunes: true },
    )
    for (const { name, url, is_changed } of items) if (is_changed) console.log(`Deployed ${url ?? name}`)
  }

  async #names(): Promise<ReadonlyArray<string>> {
    const names = await Array.fromAsync(glob("**/*", { cwd: this.#path, exclude: ["**/node_modules"] }))
    return names
      .map((name) => name.replaceAll("\\", "/"))
      .filter(isDeployed)
      .toSorted()
  }
}
