import fc from "fast-check"
import { expect, it } from "vitest"
import { canonical, parseBlob } from "../src/hosts/Action.ts"
import { changesBetween, withBenignChanges } from "../src/hosts/changes.ts"

const options = { seed: 14, numRuns: 500 }
const id = (digit) => `0000000${digit}-0000-7000-8000-000000000000`
const orNull = (...values) => fc.constantFrom(null, ...values)

const intent = fc.record({
  project_id: fc.nat(3).map(id),
  instance_id: fc.constant(id(9)),
  name: fc.constantFrom("shop", "blog"),
  template: fc.constantFrom("lite", "lite-pg"),
  version: orNull("1", "2"),
  cpu_cores: orNull(1),
  memory_bytes: orNull(1e9),
  disk_bytes: orNull(1e6, 2e6),
  storage_class: orNull("fast"),
})
const drive = fc.record({
  drive_id: fc.constantFrom("a", "b"),
  role: fc.constantFrom("data", "backups"),
  class: fc.constantFrom("fast", "slow"),
  backup_schedule: orNull("off"),
})
const stateOf = (instances) =>
  fc.record({
    instances,
    storage: fc.uniqueArray(drive, { selector: (it) => it.drive_id }),
    backup_schedule: fc.constantFrom("off", "0 3 * * *"),
    signing_keys: fc.record({ daily: orNull("k1", "k2"), recovery: orNull("k1", "k2") }),
  })
const applied = stateOf(fc.uniqueArray(intent, { selector: (it) => it.project_id }))
/** A hub may name a project twice. */
const desired = stateOf(fc.array(intent, { maxLength: 5 }))
const actionsOf = (from, to) => changesBetween(from, to).flatMap(({ action }) => action ?? [])

it("loses no volume, size, drive or key without a signature, whatever a hub wants", () => {
  const property = fc.property(applied, desired, (from, to) => {
    const next = withBenignChanges(from, to)
    for (const { project_id, name, template, disk_bytes } of from.instances) {
      const kept = next.instances.filter((it) => it.project_id === project_id)
      expect(kept).toMatchObject([{ name, template }])
      expect(kept[0].disk_bytes ?? Infinity).toBeGreaterThanOrEqual(disk_bytes ?? Infinity)
    }
    for (const { drive_id, role } of from.storage)
      expect(next.storage).toContainEqual(expect.objectContaining({ drive_id, role }))
    expect(next.signing_keys).toEqual(from.signing_keys)
    expect(new Set(next.instances.map((it) => it.project_id)).size).toBe(next.instances.length)
  })
  fc.assert(property, options)
})

it("leaves exactly the destructive changes once the benign ones are made", () => {
  const property = fc.property(applied, desired, (from, to) => {
    const left = changesBetween(withBenignChanges(from, to), to)
    expect(left.map(({ action }) => action)).toEqual(actionsOf(from, to))
  })
  fc.assert(property, options)
})

it("reads a blob only in its one spelling", () => {
  const target = { kind: "destroy_volume", project_id: id(1), name: "shop" }
  const blob = {
    version: 1,
    host_id: id(2),
    host_name: "Böx",
    enrollment: "e",
    target,
    nonce: "n".repeat(20),
    expires_at: "2030-01-01T00:00:00.000Z",
  }
  const text = canonical(blob)
  expect(parseBlob(text)).toEqual(blob)
  const property = fc.property(
    fc.nat(text.length),
    fc.nat(2),
    fc.constantFrom(" ", "\\", '"', ',"a":1', "0", "\u0000", ""),
    (at, cut, added) => {
      const altered = text.slice(0, at) + added + text.slice(at + cut)
      const read = parseBlob(altered)
      expect(read === undefined || altered === text || canonical(read) !== text).toBe(true)
    },
  )
  fc.assert(property, options)
})
