import { Redacted } from "effect"
import { randomUUID, X509Certificate } from "node:crypto"
import { selfSigned } from "../../tls.ts"
import { runtimeImage } from "../Host.ts"
import { Node, nodeName, pool, Refusal, tokenId } from "./Node.ts"
import { serve } from "./server.ts"

export { otherImages } from "./storage.ts"

/** A node of Proxmox VE on loopback. A fault's `route` is like `POST lxc/{vmid}/status/start`, and strikes once. */
export const startProxmox = async () => {
  const node = new Node()
  const certificate = selfSigned(["127.0.0.1"])
  const token = `${tokenId}=${randomUUID()}`
  const faults = []
  const calls = []
  const holds = []
  const { url, traffic, close } = await serve(node, { certificate, token, faults, calls })

  const options = {
    url,
    token: Redacted.make(token),
    fingerprint: new X509Certificate(certificate.cert).fingerprint256,
    node: nodeName,
    runtimeImage,
    backupStorage: "pbs",
    pool,
    bridge: "vmbr1",
    subnet: node.host.newAddress().replace(/\d+$/, "0/24"),
    hubAddresses: ["127.0.0.1"],
  }

  return {
    options,
    env: {
      ROOST_RUNTIME_IMAGE: runtimeImage,
      ROOST_PROXMOX_URL: url,
      ROOST_PROXMOX_TOKEN: token,
      ROOST_PROXMOX_FINGERPRINT: options.fingerprint,
      ROOST_PROXMOX_NODE: nodeName,
      ROOST_PROXMOX_BACKUP_STORAGE: options.backupStorage,
      ROOST_PROXMOX_POOL: pool,
      ROOST_PROXMOX_BRIDGE: options.bridge,
      ROOST_PROXMOX_SUBNET: options.subnet,
      ROOST_PROXMOX_HUB_ADDRESSES: options.hubAddresses.join(","),
    },
    node,
    certificate: certificate.cert,
    calls,
    /** `bytes` counts what clients have sent after their handshakes. */
    traffic,
    /** The faults that have not struck yet. */
    pendingFaults: () => [...faults, ...node.taskFaults],

    /** As a node that is installed anew: only the backup server has anything. Nothing may be running. */
    loseContainers: () => [...node.guests.values()].forEach((guest) => node.remove(guest)),
    loseReply: (route) => faults.push({ route, isLost: true }),
    refuse: (route, status, message, headers) =>
      faults.push({
        route,
        before: () => {
          throw Object.assign(new Refusal(message, status), { headers })
        },
      }),
    /** Someone else takes the id that the next create asks for. */
    takeNextId: () =>
      faults.push({
        route: "POST lxc",
        before: ({ vmid }) => node.guests.set(Number(vmid), { vmid: Number(vmid), node: "other", config: {} }),
      }),
    failTask: (type, message) => node.taskFaults.push({ type, before: () => Promise.reject(new Error(message)) }),
    /** The next task of a type waits for `release`. `reached` settles once it does. */
    holdTask: (type) => {
      const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()]
      node.taskFaults.push({ type, before: () => (reached.resolve(), released.promise) })
      holds.push(released)
      return { reached: reached.promise, release: released.resolve }
    },

    destroy: async () => {
      close()
      for (const hold of holds) hold.resolve()
      await node.destroy()
      if (node.violations.length > 0) throw new Error(`Proxmox would object:\n${node.violations.join("\n")}`)
    },
  }
}
