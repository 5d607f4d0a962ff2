/** Such as `ENOENT`. Unlike an error's message, it quotes no path, address or secret. */
export const systemCodeOf = (error: unknown): string | undefined =>
  error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined
