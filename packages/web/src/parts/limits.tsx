import type { Limits, Overrides } from "@roosthub/core/model"
import type { ReactNode } from "react"
import { bytes, count, seconds } from "../format.ts"
import { Input } from "../ui/Form.tsx"
import { Bar } from "../ui/Layout.tsx"
import { invalid, type Values } from "../ui/Values.ts"

export type LimitName = keyof Limits

export const limitLabels: Readonly<Record<LimitName, string>> = {
  calls_per_month: "Calls a month",
  egress_bytes_per_month: "Egress a month",
  storage_bytes: "Storage",
  requests_per_second: "Requests a second",
  connections: "Connections",
  concurrency: "Concurrency",
  mails_per_hour: "Mails an hour",
  memory_bytes: "Memory",
  cpu_cores: "CPU cores",
  projects: "Projects",
  awake_instances: "Awake instances",
  sandboxes: "Sandboxes at once",
  sandbox_minutes_per_month: "Sandbox minutes a month",
  max_idle_seconds: "Longest idle time",
  archive_after_seconds: "Idle time before archiving",
  backups_kept: "Backups kept",
  snapshot_days: "Days that provider snapshots are kept",
}

const isBytes = (name: LimitName): boolean => name.includes("bytes")

export const limitText = (name: LimitName, value: number): string =>
  isBytes(name) ? bytes(value) : name.endsWith("_seconds") ? seconds(value) : count(value)

export const QuotaBars = ({
  limits,
  used,
}: {
  readonly limits: Partial<Limits>
  readonly used: ReadonlyArray<readonly [LimitName, number]>
}): ReactNode => (
  <div className="grid gap-3.5">
    {used.map(([name, value]) => {
      const limit = limits[name] ?? null
      const fraction = limit === null ? 0 : limit === 0 ? 1 : value / limit
      return (
        <div key={name} className="grid gap-1.5">
          <p className="flex justify-between gap-3">
            {limitLabels[name]}
            <span className="text-right tabular-nums">
              {limitText(name, value)}{" "}
              <span className="text-muted">{limit === null ? "· no limit" : `of ${limitText(name, limit)}`}</span>
            </span>
          </p>
          <Bar role="meter" label={limitLabels[name]} fraction={fraction} isAlarming={fraction >= 0.9} />
        </div>
      )
    })}
  </div>
)

const scaleOf = (name: LimitName): number => (isBytes(name) ? 1e6 : 1)

interface LimitFieldsProps {
  readonly names: ReadonlyArray<LimitName>
  readonly limits: Partial<Limits>
  /** Those that are set at this level. The rest show as placeholders. */
  readonly own: ReadonlyArray<string>
}

export const LimitFields = ({ names, limits, own }: LimitFieldsProps): ReactNode => (
  <div className="grid gap-4 sm:grid-cols-2">
    {names.map((name) => {
      const limit = limits[name] ?? null
      const text = limit === null ? "none" : String(limit / scaleOf(name))
      const label = limitLabels[name] + (isBytes(name) ? " (MB)" : name.endsWith("_seconds") ? " (seconds)" : "")
      return (
        <Input
          key={name}
          name={name}
          label={label}
          defaultValue={own.includes(name) ? text : ""}
          placeholder={own.includes(name) ? "" : text}
        />
      )
    })}
  </div>
)

/** Reads the fields that were edited. `empty` names those that were emptied. */
export const readLimits = <Name extends LimitName>(
  values: Values,
  names: ReadonlyArray<Name>,
): { readonly set: Pick<Overrides, Name>; readonly empty: ReadonlyArray<Name> } => {
  const set: { -readonly [Key in LimitName]?: number | null } = {}
  const edited = names.filter((name) => values.isEdited(name))
  for (const name of edited) {
    const text = values.text(name).toLowerCase()
    if (text === "") continue
    if (text !== "none" && !Number.isFinite(Number(text))) throw invalid(name, "must be a number, or none")
    set[name] = text === "none" ? null : isBytes(name) ? Math.round(Number(text) * scaleOf(name)) : Number(text)
  }
  return { set, empty: edited.filter((name) => !(name in set)) }
}
