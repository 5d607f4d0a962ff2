/** An option that is `undefined` counts as not given. */
export const withDefaults = <A extends object>(defaults: A, options: Partial<NoInfer<A>> = {}): A => ({
  ...defaults,
  ...Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)),
})
