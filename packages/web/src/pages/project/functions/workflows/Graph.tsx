import type { StepStatus, WorkflowStep } from "@roosthub/core/internal/protocol/functions"
import { type ReactNode, useId } from "react"
import { words } from "../../../../format.ts"
import { box, layOut } from "./layOut.ts"

type Step = WorkflowStep & { readonly status?: StepStatus }

const strokes: Readonly<Partial<Record<StepStatus, string>>> = {
  running: "stroke-info",
  succeeded: "stroke-good",
  failed: "stroke-bad",
  timed_out: "stroke-bad",
  cancelled: "stroke-warn",
}

const fit = (text: string): string => (text.length > 22 ? `${text.slice(0, 21)}…` : text)

const subtitleOf = ({ status, workflow, ...step }: Step): string =>
  status === undefined ? (step.function ?? `Workflow ${workflow}`) : words(status)

const describe = (step: Step): string =>
  [
    `${step.name}: ${subtitleOf(step)}`,
    step.needs.length > 0 && `after ${step.needs.join(" and ")}`,
    step.is_conditional && "on a condition",
  ]
    .filter(Boolean)
    .join(", ")

/** A workflow's steps, with how each stands if they are a run's. One that has a condition is dashed. */
export const Graph = ({ steps }: { readonly steps: ReadonlyArray<Step> }): ReactNode => {
  const { width, height, nodes, edges } = layOut(steps)
  const arrow = useId()
  return (
    <div role="region" aria-label="Graph" tabIndex={0} className="panel overflow-auto p-4">
      <svg role="list" width={width} height={height} className="mx-auto max-w-none">
        <marker id={arrow} viewBox="0 0 8 8" refX={8} refY={4} markerWidth={6} markerHeight={6} orient={90}>
          <path d="M0 0L8 4L0 8z" className="fill-muted" />
        </marker>
        {edges.map((path) => (
          <path key={path} d={path} markerEnd={`url(#${arrow})`} className="fill-none stroke-muted" />
        ))}
        {nodes.map(({ step, x, y }) => (
          <g key={step.name} role="listitem" transform={`translate(${x} ${y})`} textAnchor="middle">
            <title>{describe(step)}</title>
            <rect
              {...box}
              rx={8}
              strokeWidth={1.5}
              strokeDasharray={step.is_conditional ? "5 3" : undefined}
              className={`fill-raised ${strokes[step.status ?? "waiting"] ?? "stroke-edge"}`}
            />
            <text x={box.width / 2} y={22} className="fill-ink text-[13px] font-medium">
              {fit(step.name)}
            </text>
            <text x={box.width / 2} y={40} className="fill-muted text-xs">
              {fit(subtitleOf(step))}
            </text>
          </g>
        ))}
      </svg>
    </div>
  )
}
