import type { WorkflowStep } from "@roosthub/core/internal/protocol/functions"

export const box = { width: 168, height: 52 } as const
const gap = { x: 24, y: 36 }
const margin = 4

export interface Placed<Step> {
  readonly step: Step
  readonly x: number
  readonly y: number
}

export interface Layout<Step> {
  readonly width: number
  readonly height: number
  readonly nodes: ReadonlyArray<Placed<Step>>
  /** SVG paths. */
  readonly edges: ReadonlyArray<string>
}

/** Each step stands in the row below the lowest of those that it needs. */
export const layOut = <Step extends WorkflowStep>(steps: ReadonlyArray<Step>): Layout<Step> => {
  const rowsByName = new Map<string, number>()
  const rowOf = (name: string): number => {
    const needs = steps.find((step) => step.name === name)?.needs ?? []
    const row = rowsByName.get(name) ?? Math.max(-1, ...needs.map(rowOf)) + 1
    rowsByName.set(name, row)
    return row
  }
  const rows = Map.groupBy(steps, ({ name }) => rowOf(name))
  const widthOf = ({ length }: ReadonlyArray<Step>): number => length * (box.width + gap.x) - gap.x
  const inner = Math.max(...rows.values().map(widthOf))
  const nodes = [...rows].flatMap(([row, alike]) =>
    alike.map((step, index) => ({
      step,
      x: margin + gap.x + (inner - widthOf(alike)) / 2 + index * (box.width + gap.x),
      y: margin + row * (box.height + gap.y),
    })),
  )
  const edge = (from: Placed<Step>, to: Placed<Step>): string => {
    const [x1, y1, x2, y2] = [from.x + box.width / 2, from.y + box.height, to.x + box.width / 2, to.y]
    const bend = (fromX: number, fromY: number, toX: number): string =>
      `C${fromX} ${fromY + gap.y / 2} ${toX} ${fromY + gap.y / 2} ${toX} ${fromY + gap.y}`
    if (y2 - y1 <= gap.y) return `M${x1} ${y1}${bend(x1, y1, x2)}`
    // One that passes rows goes round them, or it would seem to end at a step in between.
    const side = x1 + x2 < inner + 2 * gap.x ? margin : margin + inner + 2 * gap.x
    return `M${x1} ${y1}${bend(x1, y1, side)}V${y2 - gap.y}${bend(side, y2 - gap.y, x2)}`
  }
  const edges = nodes.flatMap((to) =>
    nodes.filter(({ step }) => to.step.needs.includes(step.name)).map((from) => edge(from, to)),
  )
  return {
    width: inner + 2 * (margin + gap.x),
    height: rows.size * (box.height + gap.y) - gap.y + 2 * margin,
    nodes,
    edges,
  }
}
