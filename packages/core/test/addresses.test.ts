import fc from "fast-check"
import { expect, it } from "vitest"
import { allowing, isPublicAddress } from "../src/protocol/addresses.ts"

const words = (text) => text.trim().split(/\s+/)

it.each(
  words(`0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 127.0.0.1 127.255.0.9 169.254.1.1 172.16.0.1 172.31.255.255 192.0.0.8 192.168.1.1
    198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 ::7f00:1 ::ffff:10.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 2002:a00:1:: 2001::1
    fc00::1 fd12::1 fe80::1 fe80::1%eth0 fec0::1 ff02::1 example.com`),
)("does not take %s for public", (address) => expect(isPublicAddress(address)).toBe(false))

it.each(words("1.1.1.1 100.63.255.255 172.15.0.1 172.32.0.1 ::ffff:1.1.1.1 2606:4700::1111"))(
  "takes %s for public",
  (address) => expect(isPublicAddress(address)).toBe(true),
)

it("judges an IPv4 address alike in its mapped form", () => {
  const property = fc.property(
    fc.ipV4(),
    (address) => isPublicAddress(`::ffff:${address}`) === isPublicAddress(address),
  )
  expect(fc.check(property, { seed: 6, numRuns: 500 }).counterexample).toBeNull()
})

it("adds the operator's ranges, and nothing beside them", () => {
  const isAllowed = allowing(["10.1.0.0/16", "fd00::5"])
  expect(words("10.1.2.3 ::ffff:10.1.2.3 fd00::5 1.1.1.1 10.2.0.1 fd00::6").map(isAllowed)).toEqual([
    true,
    true,
    true,
    true,
    false,
    false,
  ])
})
