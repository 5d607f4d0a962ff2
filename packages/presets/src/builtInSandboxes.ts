import type { SandboxSettings } from "@roosthub/core"
import { defaultSandboxImage } from "@roosthub/core/internal"
import type { SandboxFile } from "@roosthub/core/model"
import { imageCommands, sandboxCommand, startersFolder } from "@roosthub/runtime/command"
import { readdirSync, readFileSync } from "node:fs"
import { join, relative } from "node:path"

const starterFiles = (name: string): ReadonlyArray<SandboxFile> => {
  const folder = join(startersFolder, name)
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .map((path) => ({ path: relative(folder, path), content: readFileSync(path, "utf8") }))
}

const templates = [
  {
    name: "node",
    description: "A Node server that restarts on each change.",
    command: ["node", "--watch", "server.js"],
    ports: [3000],
  },
  {
    name: "python",
    description: "Python, with a server for static files.",
    command: ["python3", "-u", "main.py"],
    ports: [8000],
  },
  {
    name: "react-vite",
    description: "React on Vite's dev server, with hot reload.",
    command: ["node", "dev.js"],
    ports: [5173],
  },
]

/** The runtime's sandbox server, with `node`, `python` and `react-vite`. */
export const builtInSandboxes = (image: string = defaultSandboxImage): SandboxSettings => ({
  command: sandboxCommand,
  image,
  image_command: imageCommands.sandbox,
  builtIn: templates.map((template) => ({ ...template, files: starterFiles(template.name) })),
})
