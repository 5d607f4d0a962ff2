/**
 * The extensions that a tenant may create. PGlite has more, which reach files or other servers, or need a superuser.
 * A database that has one cannot open without it, so none may be taken out.
 */

export const contribExtensions: ReadonlyArray<string> = [
  "bloom",
  "btree_gin",
  "btree_gist",
  "citext",
  "cube",
  "dict_int",
  "earthdistance",
  "fuzzystrmatch",
  "hstore",
  "intarray",
  "isn",
  "lo",
  "ltree",
  "pg_trgm",
  "pgcrypto",
  "seg",
  "tablefunc",
  "tcn",
  "tsm_system_rows",
  "tsm_system_time",
  "unaccent",
  "uuid-ossp",
]

export const otherExtensions: ReadonlyArray<string> = ["pg_hashids", "pg_uuidv7", "pgtap", "vector"]

export const availableExtensions: ReadonlyArray<string> = [...contribExtensions, ...otherExtensions].toSorted()
