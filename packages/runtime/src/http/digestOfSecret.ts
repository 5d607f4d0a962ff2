import { hash } from "node:crypto"

/** Digests are of one length, so comparing them gives away neither a secret nor its length. */
export const digestOfSecret = (text: string): Buffer => hash("sha256", text, "buffer")
