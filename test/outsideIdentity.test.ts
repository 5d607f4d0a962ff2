import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose"
import { once } from "node:events"
import { createServer } from "node:http"
import { afterAll, beforeAll, expect, it } from "vitest"
import { admin, adminEnv, Hub, unique } from "./support/Hub.ts"
import { describeOnEachStore } from "./support/stores.ts"
import { keyOf } from "./support/team.ts"

describeOnEachStore("an outside provider's tokens", (store) => {
  const azp = "https://app.example.com"
  let hub, provider, issuer, keys
  let isDown = true

  const claimsWith = (claims) => {
    const iat = Math.floor(Date.now() / 1000)
    return { iss: issuer, azp, iat, exp: iat + 60, sub: unique("user"), ...claims }
  }
  const sign = (claims, key = keys.privateKey, alg = "RS256") =>
    new SignJWT(claimsWith(claims)).setProtectedHeader({ alg, kid: "a" }).sign(key)
  const get = async (path, claims) => hub.api("GET", path, undefined, await sign(claims))
  const rolesOf = async (claims) =>
    (await get("/orgs", claims)).json.items.map(({ name, my_role }) => `${name} ${my_role}`)

  beforeAll(async () => {
    keys = await generateKeyPair("RS256")
    const set = JSON.stringify({ keys: [{ ...(await exportJWK(keys.publicKey)), kid: "a" }] })
    provider = createServer(({ url }, response) =>
      response.writeHead(isDown || url !== "/.well-known/jwks.json" ? 500 : 200).end(set),
    )
    await once(provider.listen(0, "127.0.0.1"), "listening")
    issuer = `http://127.0.0.1:${provider.address().port}`
    const env = { ...adminEnv, ROOST_JWKS_ISSUER: issuer, ROOST_JWKS_AUTHORIZED_PARTIES: azp }
    hub = await Hub.start({ databaseUrl: await store.createUrl(), env })
  })
  afterAll(() => Promise.all([hub.destroy(), provider.close()]))

  it("cannot be judged while the keys cannot be fetched, and are refused unless all of them holds", async () => {
    expect((await get("/user", {})).json.code).toBe("provider_failed")
    isDown = false
    const tokens = [
      await sign({}),
      await sign({ exp: Math.floor(Date.now() / 1000) - 30 }),
      await sign({ exp: undefined }),
      await sign({ iss: "https://other.example.com" }),
      await sign({ azp: "https://other.example.com" }),
      await sign({ sts: "pending" }),
      await sign({}, (await generateKeyPair("RS256")).privateKey),
      await sign({}, Buffer.from(JSON.stringify(await exportJWK(keys.publicKey))), "HS256"),
      new UnsecuredJWT(claimsWith({})).encode(),
      "not.a.token",
    ]
    const statuses = await Promise.all(
      tokens.map(async (token) => (await hub.api("GET", "/user", undefined, token)).status),
    )
    expect(statuses).toEqual([200, ...Array(9).fill(401)])
  })

  it("make one user and one org though they race, with Clerk's roles in both of its forms", async () => {
    const [ann, bob] = [unique("ann"), unique("bob")]
    const asAnn = (rol, more) => ({ sub: ann, v: 2, o: { id: "org_1", slg: "acme", rol }, ...more })
    expect(await Promise.all(Array.from({ length: 6 }, () => rolesOf(asAnn("admin"))))).toEqual(
      Array(6).fill(["acme owner"]),
    )
    expect(await rolesOf({ sub: bob, org_id: "org_1", org_role: "org:member" })).toEqual(["acme member"])
    const [org] = (await get("/orgs", asAnn("admin"))).json.items
    expect([org.member_count, (await hub.ok("GET", "/orgs?search=acme")).items.length]).toEqual([2, 2])

    await hub.ok(
      "POST",
      `/orgs/${org.id}/members`,
      { email: "friend@example.com", role: "owner" },
      await sign(asAnn("admin")),
    )
    expect(await rolesOf(asAnn("member"))).toEqual(["acme member"])
    expect((await hub.ok("GET", `/orgs/${org.id}/invitations`)).items).toEqual([])
    expect(await rolesOf(asAnn("admin", { iat: Math.floor(Date.now() / 1000) - 30 }))).toEqual(["acme member"])
  })

  it("reach only the org that they name, and let a key in only while they keep coming", async () => {
    const sub = unique("cy")
    const token = await sign({ sub, o: { id: "org_2", rol: "admin" } })
    const [org] = (await hub.ok("GET", "/orgs", undefined, token)).items
    const project = await hub.ok("POST", `/orgs/${org.id}/projects`, { name: "theirs" }, token)
    for (const elsewhere of [{ sub }, { sub, o: { id: "org_3", rol: "admin" } }]) {
      expect([
        (await get(`/orgs/${org.id}`, elsewhere)).status,
        (await get(`/projects/${project.id}`, elsewhere)).status,
      ]).toEqual([404, 404])
      expect((await get("/projects", elsewhere)).json.items).toEqual([])
    }
    const key = await keyOf(hub, { token })
    const withKey = async () => (await hub.api("GET", `/projects/${project.id}`, undefined, key.token)).status
    expect(await withKey()).toBe(200)
    await store.sql(hub, `update org_members set vouched_until = '2020-01-01T00:00:00.000Z' where org_id = '${org.id}'`)
    expect(await withKey()).toBe(404)
  })

  it("join an account only by a verified address", async () => {
    const stranger = (await get("/user", { email: admin.email })).json
    expect(stranger).toMatchObject({
      role: "member",
      is_verified: false,
      email: expect.stringMatching(/@outside\.invalid$/),
    })
    const known = await hub.newUser()
    const claims = { sub: unique("di"), email: known.email, email_verified: true }
    expect((await get("/user", claims)).json).toMatchObject({ id: known.id, is_verified: true })
    expect((await get("/user", { ...claims, sub: unique("heir") })).json.id).not.toBe(known.id)
    expect((await get("/user", { ...claims, email: `new-${known.email}` })).json.email).toBe(`new-${known.email}`)
    await hub.ok("PATCH", `/users/${known.id}`, { is_active: false })
    expect((await get("/user", claims)).status).toBe(401)
  })
})
