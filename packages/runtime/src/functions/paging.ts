export interface Paged<Item> {
  readonly items: ReadonlyArray<Item>
  readonly next_cursor: string | null
}

/** The position that a page of the newest rows begins below. */
export const positionOf = (cursor: string | undefined): number => Number(cursor ?? Number.MAX_SAFE_INTEGER)

/** `rows` were read with a limit that is one higher. */
export const pageOf = <Row extends { readonly position: number }, Item>(
  rows: ReadonlyArray<Row>,
  limit: number,
  present: (row: Row) => Item,
): Paged<Item> => ({
  items: rows.slice(0, limit).map(present),
  next_cursor: rows.length > limit ? String(rows[limit - 1]?.position) : null,
})

export const onlyPage = <Item>(items: ReadonlyArray<Item>): Paged<Item> => ({ items, next_cursor: null })
