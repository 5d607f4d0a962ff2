/** Which addresses the requests that tenants cause may go to. */
import * as IpInterface from "effect/net/IpInterface"
import * as IpNetwork from "effect/net/IpNetwork"
import * as NetAddress from "effect/net/NetAddress"
import * as Option from "effect/Option"
import * as Result from "effect/Result"

const networkOf = (range: string): IpNetwork.IpNetwork | undefined =>
  Result.getOrUndefined(Result.map(IpInterface.fromString(range), IpNetwork.fromInterface))

const networks = (ranges: ReadonlyArray<string>): ReadonlyArray<IpNetwork.IpNetwork> =>
  ranges.flatMap((range) => networkOf(range) ?? [])

const unicast = networks(["0.0.0.0/0", "2000::/3"])

// IANA's special-purpose registries. NAT64, 6to4 and Teredo carry an IPv4 address to a gateway, which may be inside.
const special = networks(
  `0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24
  192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 224.0.0.0/3 2001::/23 2001:db8::/32 2002::/16 3fff::/20`.split(
    /\s+/,
  ),
)

/** A mapped address is what its IPv4 address is. */
const isIn = (ranges: ReadonlyArray<IpNetwork.IpNetwork>, text: string): boolean => {
  const given = Result.getOrUndefined(NetAddress.ipFromString(text))
  if (given === undefined) return false
  const address = (NetAddress.isIpv6Address(given) && Option.getOrUndefined(NetAddress.fromIpv4Mapped(given))) || given
  return ranges.some((range) => IpNetwork.contains(range, address))
}

/** @internal */
export const isPublicAddress = (text: string): boolean => isIn(unicast, text) && !isIn(special, text)

/** An address, or a CIDR range. */
export const isRange = (text: string): boolean => networkOf(text) !== undefined

/** Makes the rule that lets public addresses through, and those in `ranges`. */
export const allowing = (ranges: ReadonlyArray<string>): ((address: string) => boolean) => {
  const allowed = networks(ranges)
  return (address) => isPublicAddress(address) || isIn(allowed, address)
}
