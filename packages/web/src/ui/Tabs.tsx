import type { ReactNode } from "react"

interface TabsProps<A extends string> {
  readonly label: string
  readonly choices: ReadonlyArray<A>
  readonly value: A
  readonly onPick: (choice: A) => void
}

/** Switches between the parts of one page. */
export const Tabs = <A extends string>({ label, choices, value, onPick }: TabsProps<A>): ReactNode => (
  <div role="group" aria-label={label} className="flex flex-wrap gap-x-1 border-b">
    {choices.map((choice) => (
      <button
        key={choice}
        type="button"
        aria-pressed={choice === value}
        className="-mb-px border-b-2 border-transparent px-3 py-2 font-medium text-muted hover:text-ink aria-pressed:border-accent aria-pressed:text-ink"
        onClick={() => onPick(choice)}
      >
        {choice}
      </button>
    ))}
  </div>
)
