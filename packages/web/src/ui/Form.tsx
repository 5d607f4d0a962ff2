import {
  type ComponentProps,
  createContext,
  type ReactNode,
  use,
  useEffect,
  useId,
  useLayoutEffect,
  useRef,
  useState,
} from "react"
import { type Problem, problemOf } from "../api/call.ts"
import { Button, type Look } from "./Button.tsx"
import { ProblemText } from "./ProblemText.tsx"
import { editsOf, followSaved, savedAs } from "./savedValues.ts"
import { toast } from "./Toasts.tsx"
import { Values } from "./Values.ts"

const FieldProblems = createContext<Readonly<Record<string, string>>>({})

/** `passive.paths.0` belongs to the field `passive.paths`. */
const isOf = (name: string, path: string): boolean => path === name || path.startsWith(`${name}.`)

export interface FormProps {
  readonly action: (values: Values) => Promise<unknown>
  /** The button's text. */
  readonly submit: string
  readonly look?: Look
  readonly done?: string
  /** The fields show, and cannot be changed. */
  readonly isReadOnly?: boolean
  readonly isWide?: boolean
  /** Goes before the button. */
  readonly beside?: ReactNode
  readonly children?: ReactNode
}

/** Shows what the API says of a field under that field, and anything else above the button. */
export const Form = ({
  action,
  submit,
  look = "primary",
  done,
  isReadOnly = false,
  isWide = false,
  beside,
  children,
}: FormProps): ReactNode => {
  const form = useRef<HTMLFormElement>(null)
  const [isBusy, setBusy] = useState(false)
  const [failure, setFailure] = useState<{ readonly problem: Problem; readonly isOnFields: boolean } | null>(null)
  useEffect(() => form.current?.querySelector<HTMLElement>("[aria-invalid=true]")?.focus(), [failure])
  useLayoutEffect(() => {
    if (form.current !== null) followSaved(form.current)
  })

  const send = async (element: HTMLFormElement): Promise<void> => {
    const data = new FormData(element)
    const edits = editsOf(element)
    setBusy(true)
    try {
      await action(new Values(data, edits.names))
      edits.settle()
      setFailure(null)
      if (done !== undefined) toast(done)
    } catch (error) {
      const problem = problemOf(error)
      const paths = Object.keys(problem.fields)
      const names = Array.from(element.querySelectorAll("[data-field]"), (field) => field.getAttribute("name") ?? "")
      setFailure({
        problem,
        isOnFields: paths.length > 0 && paths.every((path) => names.some((name) => isOf(name, path))),
      })
    }
    setBusy(false)
  }

  return (
    <form
      ref={form}
      className="grid gap-4"
      onSubmit={(event) => {
        event.preventDefault()
        if (!isBusy) void send(event.currentTarget)
      }}
    >
      <FieldProblems value={failure?.problem.fields ?? {}}>
        <fieldset disabled={isReadOnly} className="grid min-w-0 gap-4 empty:hidden">
          {children}
        </fieldset>
      </FieldProblems>
      {failure?.isOnFields === false && (
        <p role="alert" className="rounded-md bg-bad/10 px-3 py-2 wrap-anywhere text-bad">
          <ProblemText problem={failure.problem} />
        </p>
      )}
      {!isReadOnly && (
        <div className="flex justify-end gap-2">
          {beside}
          <Button type="submit" look={look} isBusy={isBusy} className={isWide ? "w-full" : ""}>
            {submit}
          </Button>
        </div>
      )}
    </form>
  )
}

interface Labelled {
  readonly name: string
  readonly label: string
  readonly hint?: ReactNode
}

type Wiring = {
  id: string
  name: string
  className: string
  "data-field": true
  "aria-invalid": boolean
  "aria-describedby": string
}

const Field = ({
  name,
  label,
  hint,
  control,
}: Labelled & { readonly control: (wiring: Wiring) => ReactNode }): ReactNode => {
  const id = useId()
  const problem = Object.entries(use(FieldProblems)).find(([path]) => isOf(name, path))?.[1]
  return (
    <div className="grid content-start gap-1.5">
      <label htmlFor={id} className="font-medium">
        {label}
      </label>
      {control({
        id,
        name,
        className: "control",
        "data-field": true,
        "aria-invalid": problem !== undefined,
        "aria-describedby": `${id}-note`,
      })}
      <p id={`${id}-note`} className={`text-xs empty:hidden ${problem === undefined ? "text-muted" : "text-bad"}`}>
        {problem === undefined ? hint : problem.charAt(0).toUpperCase() + problem.slice(1)}
      </p>
    </div>
  )
}

export const Input = ({ name, label, hint, ...rest }: Labelled & ComponentProps<"input">): ReactNode => (
  <Field
    name={name}
    label={label}
    hint={hint}
    control={(wiring) => <input autoComplete="off" {...wiring} {...savedAs(rest.defaultValue)} {...rest} />}
  />
)

export const TextArea = ({ name, label, hint, ...rest }: Labelled & ComponentProps<"textarea">): ReactNode => (
  <Field
    name={name}
    label={label}
    hint={hint}
    control={(wiring) => (
      <textarea
        rows={3}
        spellCheck={false}
        {...wiring}
        {...savedAs(rest.defaultValue)}
        className="control font-mono"
        {...rest}
      />
    )}
  />
)

/** An option is its own text, or a value with a text. */
export type Choice = string | readonly [value: string, text: string]

export const Options = ({ choices }: { readonly choices: ReadonlyArray<Choice> }): ReactNode =>
  choices.map((choice) => {
    const [value, text] = typeof choice === "string" ? [choice, choice] : choice
    return (
      <option key={value} value={value}>
        {text}
      </option>
    )
  })

export const Select = ({
  name,
  label,
  hint,
  choices,
  ...rest
}: Labelled & ComponentProps<"select"> & { readonly choices: ReadonlyArray<Choice> }): ReactNode => (
  <Field
    name={name}
    label={label}
    hint={hint}
    control={(wiring) => (
      <select {...wiring} {...savedAs(rest.defaultValue)} {...rest}>
        <Options choices={choices} />
      </select>
    )}
  />
)

export const Checkbox = ({ label, hint, ...rest }: Labelled & ComponentProps<"input">): ReactNode => (
  <label className="flex items-start gap-2.5">
    <input type="checkbox" className="mt-0.5" {...savedAs(rest.defaultChecked)} {...rest} />
    <span className="min-w-0 wrap-anywhere">
      {label}
      {hint !== undefined && <span className="block text-xs text-muted">{hint}</span>}
    </span>
  </label>
)

export const Group = ({ legend, children }: { readonly legend: string; readonly children: ReactNode }): ReactNode => (
  <fieldset className="min-w-0">
    <legend className="mb-2 font-medium">{legend}</legend>
    <div className="grid gap-2.5 sm:grid-cols-2">{children}</div>
  </fieldset>
)
