/** A request that the runtime declines. Its message is written for the caller and is safe to send. */
export class Refusal extends Error {
  readonly status: number
  readonly code: string

  constructor(status: number, code: string, message: string, options?: ErrorOptions) {
    super(message, options)
    this.status = status
    this.code = code
  }

  /** The JSON of the answer. */
  get body(): object {
    return { code: this.code, message: this.message }
  }
}

/** The message of whatever was thrown. */
export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error))

/** The `code` of a system error, such as `ENOENT`. */
export const systemCodeOf = (error: unknown): unknown =>
  error instanceof Error && "code" in error ? error.code : undefined
