/** An app may sign tokens of its own, whose users have ids of any shape. */
export const isUuid = (text: string | null): text is string =>
  /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(text ?? "")
