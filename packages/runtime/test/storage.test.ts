import { ControlPath, Header } from "@roosthub/core/protocol"
import fc from "fast-check"
import { hash, randomBytes, randomUUID } from "node:crypto"
import { existsSync, globSync, readFileSync, writeFileSync } from "node:fs"
import { request } from "node:http"
import { dirname, join } from "node:path"
import { describe, expect, it, onTestFinished } from "vitest"
import { rangeOf } from "../src/storage/download.ts"
import { ok, templates, until, useProject } from "./support/engines.ts"

const schema = `
  insert into storage.buckets (id, name, public) values ('files', 'files', false), ('open', 'open', true), ('drop', 'drop', false);
  insert into storage.buckets (id, name, file_size_limit, allowed_mime_types) values ('small', 'small', 100, array['image/*']);
  create policy "own folder" on storage.objects to authenticated
    using (bucket_id in ('files', 'open', 'small') and (storage.foldername(name))[1] = auth.uid()::text);
  create policy "anyone hands in" on storage.objects for insert
    with check (bucket_id = 'drop' and storage.extension(name) = 'txt' and storage.filename(name) <> 'no.txt');
  create table notes (id serial primary key, body text);`

describe.each(templates)("Storage on %s", (template) => {
  const world = useProject(template, schema)
  const files = () => globSync("storage/*/*", { cwd: world.folder })
  const bucket = (user, name = "files") => user.db.storage.from(name)
  const own = (name) => `${world.ann.id}/${name}`
  const get = (url, headers = {}) => world.tenant.fetch(url.replace(world.tenant.settings.url, ""), { headers })
  const textOf = async (download) => (await ok(download)).text()
  const asAnn = () => ({ authorization: `Bearer ${world.ann.accessToken}` })

  it("keeps what is uploaded as bytes, as a Blob or as a stream, with its type and metadata", async () => {
    const mine = bucket(world.ann)
    const bytes = randomBytes(300_000)
    const bodies = {
      "bytes é+1.bin": bytes,
      blob: new Blob([bytes], { type: "image/png" }),
      stream: new Blob([bytes]).stream(),
    }
    for (const [name, body] of Object.entries(bodies)) {
      const options = { contentType: "image/png", cacheControl: "60", metadata: { note: "ünï" } }
      expect(await ok(mine.upload(own(name), body, options))).toMatchObject({ fullPath: `files/${own(name)}` })
      expect(bytes.equals(await (await ok(mine.download(own(name)))).bytes()), name).toBe(true)
      expect(await ok(mine.info(own(name)))).toMatchObject({
        size: bytes.length,
        contentType: "image/png",
        cacheControl: "max-age=60",
        etag: `"${hash("md5", bytes)}"`,
        metadata: { note: "ünï" },
      })
    }
    await ok(mine.upload(own("empty"), new Blob([])))
    expect(await textOf(mine.download(own("empty")))).toBe("")
    expect((await mine.exists(own("absent"))).data).toBe(false)
    expect(
      await world.tenant.rows("select owner_id, path_tokens from storage.objects where name like '%/blob'"),
    ).toEqual([[world.ann.id, [world.ann.id, "blob"]]])
  })

  it("holds every way to an object to the policies", async () => {
    const path = own("secret.txt")
    await ok(bucket(world.ann).upload(path, "ann's"))
    const before = files()
    const mine = `${world.bob.id}/taken.txt`
    for (const other of [bucket(world.bob), world.tenant.anon.storage.from("files")]) {
      const attempts = [
        other.download(path),
        other.info(path),
        other.createSignedUrl(path, 60),
        other.copy(path, mine),
        other.move(path, mine),
        other.update(path, "bob's"),
        other.upload(path, "bob's", { upsert: true }),
        other.upload(own("new.txt"), "bob's"),
        other.createSignedUploadUrl(own("new.txt")),
      ]
      const statuses = await Promise.all(attempts.map(async (attempt) => (await attempt).error?.status))
      expect(statuses).toEqual([404, 404, 404, 404, 404, 403, 403, 403, 403])
      expect(await ok(other.remove([path]))).toEqual([])
      expect(await ok(other.list(world.ann.id))).toEqual([])
      expect((await ok(other.list())).map(({ name }) => name)).not.toContain(world.ann.id)
      expect((await ok(other.listV2({ prefix: world.ann.id }))).objects).toEqual([])
      expect(await ok(other.createSignedUrls([path], 60))).toMatchObject([{ signedUrl: null }])
    }
    expect((await bucket(world.ann).move(path, mine)).error.status).toBe(403)
    expect((await get(`/storage/v1/object/files/${path}`)).status).toBe(401)
    expect((await get(`/storage/v1/object/public/files/${path}`)).status).toBe(404)
    expect((await world.tenant.admin.from("storage.objects").select()).status).toBe(404)
    expect(await textOf(bucket(world.ann).download(path))).toBe("ann's")
    expect(files()).toEqual(before)
  })

  it("takes an upload with an INSERT policy alone", async () => {
    const drop = world.tenant.anon.storage.from("drop")
    await ok(drop.upload("a/essay.txt", "words"))
    expect((await drop.upload("a/essay.txt", "again")).error).toMatchObject({ statusCode: "409" })
    for (const name of ["essay.exe", "a/no.txt"]) expect((await drop.upload(name, "x")).error.status).toBe(403)
    expect((await drop.download("a/essay.txt")).error.status).toBe(404)
  })

  it("replaces, copies, moves and removes, and keeps one file for each object", async () => {
    const mine = bucket(world.ann)
    const before = files().length
    await Promise.all(Array.from({ length: 6 }, (_, index) => ok(mine.upload(own("a"), `v${index}`, { upsert: true }))))
    await ok(mine.update(own("a"), "last"))
    await ok(mine.copy(own("a"), own("b")))
    await ok(mine.move(own("a"), own("c"), { destinationBucket: "open" }))
    expect(files().length).toBe(before + 2)
    expect(await textOf(mine.download(own("b")))).toBe("last")
    expect(await (await get(bucket(world.ann, "open").getPublicUrl(own("c")).data.publicUrl)).text()).toBe("last")
    expect(await ok(mine.remove([own("a"), own("b")]))).toMatchObject([{ name: own("b") }])
    expect(files().length).toBe(before + 1)
  })

  it("lists folders before objects, in pages", async () => {
    const mine = bucket(world.ann)
    for (const name of ["b", "A", "😀/x", "d/1", "d/2/3", "c%_"])
      await ok(mine.upload(own(`list😀/${encodeURI(name)}`), name))
    const names = async (options) =>
      (await ok(mine.list(own("list😀"), options))).map(({ name, id }) => name + (id ? "" : "/"))
    expect(await names()).toEqual(["d/", "😀/", "A", "b", "c%_"])
    expect(await names({ offset: 1, limit: 2 })).toEqual(["😀/", "A"])
    expect(await names({ offset: 3, sortBy: { column: "name", order: "desc" } })).toEqual(["b", "A"])
    expect([await names({ search: "a" }), await names({ search: "%" })]).toEqual([["A"], []])

    const page = (cursor) => ok(mine.listV2({ prefix: own("list😀/"), with_delimiter: true, limit: 4, cursor }))
    const first = await page()
    expect([first.objects.length, first.folders.map(({ name }) => name)]).toEqual([3, [own("list😀/d/")]])
    expect(await page(first.nextCursor)).toMatchObject({
      hasNext: false,
      objects: [],
      folders: [{ name: own("list😀/😀/") }],
    })
  })

  it("serves a signed URL to anyone, for that object and until it expires", async () => {
    const mine = bucket(world.ann)
    await ok(mine.upload(own("signed é.html"), "<script>0123456789</script>", { contentType: "text/html" }))
    const { signedUrl } = await ok(mine.createSignedUrl(own("signed é.html"), 1, { download: true }))
    const { signedUrl: lasting } = await ok(mine.createSignedUrl(own("signed é.html"), 600, { download: true }))
    const whole = await get(lasting)
    expect(Object.fromEntries(whole.headers)).toMatchObject({
      "content-security-policy": "sandbox",
      "content-disposition": "attachment; filename*=UTF-8''signed%20%C3%A9.html",
      "cache-control": "private, max-age=3600",
    })
    const part = await get(lasting, { range: "bytes=8-11" })
    expect([part.status, await part.text()]).toEqual([206, "0123"])
    expect((await get(lasting, { "if-none-match": whole.headers.get("etag") })).status).toBe(304)
    expect((await get(lasting.replace(/signed.*html/, "blob"))).status).toBe(403)
    const token = new URL(lasting).searchParams.get("token")
    expect((await mine.uploadToSignedUrl(own("signed é.html"), token, "x")).error.status).toBe(401)
    expect(
      (
        await world.tenant
          .client(world.tenant.settings.publishable_key, { authorization: `Bearer ${token}` })
          .from("notes")
          .select()
      ).status,
    ).toBe(401)
    await until(async () => (await get(signedUrl)).status).is(401)
  })

  it("takes one upload at a signed upload URL, for the user who made it", async () => {
    const { token, path } = await ok(bucket(world.ann).createSignedUploadUrl(own("handed")))
    const stranger = world.tenant.anon.storage.from("files")
    expect((await stranger.uploadToSignedUrl(own("other"), token, "x")).error.status).toBe(403)
    await ok(stranger.uploadToSignedUrl(path, token, new Blob(["handed in"])))
    expect((await stranger.uploadToSignedUrl(path, token, "again", { upsert: true })).error.status).toBe(409)
    expect(await world.tenant.rows("select owner_id from storage.objects where name like '%/handed'")).toEqual([
      [world.ann.id],
    ])
  })

  it("manages buckets for the secret key, and for nobody else without a policy", async () => {
    const { storage } = world.tenant.admin
    expect((await world.ann.db.storage.createBucket("mine")).error.status).toBe(403)
    expect(await ok(world.ann.db.storage.listBuckets())).toEqual([])
    for (const id of ["files", "open"]) expect((await world.ann.db.storage.emptyBucket(id)).error.status).toBe(404)
    expect((await storage.createBucket("public")).error.message).toContain("A bucket's name must be")
    await ok(storage.createBucket("made", { public: false, fileSizeLimit: "2KB", allowedMimeTypes: ["text/plain"] }))
    await ok(storage.updateBucket("made", { public: true }))
    const settings = { public: true, file_size_limit: 2000, allowed_mime_types: ["text/plain"] }
    expect(await ok(storage.listBuckets({ search: "AD" }))).toMatchObject([{ id: "made", ...settings }])
    await ok(storage.from("made").upload("a/b", "x"))
    expect((await storage.deleteBucket("made")).error.status).toBe(409)
    await ok(storage.emptyBucket("made"))
    await ok(storage.deleteBucket("made"))
    expect((await storage.getBucket("made")).error.message).toBe("Bucket not found")
  })

  it("refuses what a bucket or a name does not allow, and keeps nothing of it", async () => {
    const before = files()
    const small = bucket(world.ann, "small")
    const large = new Blob([randomBytes(3_000_000)], { type: "image/png" })
    expect((await small.upload(own("a"), large)).error.status).toBe(413)
    expect((await small.upload(own("a"), await large.bytes(), { contentType: "image/png" })).error.status).toBe(413)
    expect((await small.upload(own("a"), "text")).error.status).toBe(415)
    const post = (name, headers = {}, body = "x") =>
      world.tenant.fetch(`/storage/v1/object/files/${own(name)}`, {
        method: "POST",
        headers: { ...asAnn(), ...headers },
        body,
      })
    for (const name of ["a%2F..%2Fb", "a%00", "100%", "a%5Cb", "x".repeat(1100)])
      expect((await post(name)).status, name).toBe(400)
    const form = { "content-type": "multipart/form-data; boundary=b" }
    const cutShort = '--b\r\nContent-Disposition: form-data; name=""; filename="a"\r\n\r\nhalf'
    for (const body of ["--b--\r\n", "no form", cutShort])
      expect((await post("form", form, body)).status, body).toBe(400)
    expect(files()).toEqual(before)
  })

  it("writes an upload as it arrives, serves others meanwhile, and drops one that is cut off", async () => {
    const before = files()
    const { port } = world.runtime
    const sending = request({
      port,
      method: "POST",
      path: `/storage/v1/object/files/${own("slow")}`,
      headers: { ...world.tenant.headers, ...asAnn() },
    })
    sending.on("error", () => undefined).write("the first part")
    const added = () => files().filter((name) => !before.includes(name))
    await until(() => added().map((name) => readFileSync(join(world.folder, name), "utf8"))).is(["the first part"])
    await ok(world.tenant.admin.from("notes").insert({ body: "meanwhile" }))
    await world.tenant.migrate("create table meanwhile (id int)")
    sending.destroy()
    await until(added).is([])
  })

  it("counts objects toward the storage limit, with the database", async () => {
    const mine = bucket(world.ann)
    const limit = template === "lite" ? 4_000_000 : 14_000_000
    world.tenant.extraHeaders = { [Header.storageLimit]: String(limit) }
    onTestFinished(() => void (world.tenant.extraHeaders = {}))
    const filled = []
    for (let size = 2 ** 23; size >= 1;) {
      const name = own(`fill/${filled.length}`)
      const { error } = await mine.upload(name, new Uint8Array(size))
      if (error === null) filled.push(name)
      else {
        expect(error).toMatchObject({ status: 507, code: "quota_exceeded" })
        size /= 2
      }
    }
    expect(files().reduce((sum, name) => sum + readFileSync(join(world.folder, name)).length, 0)).toBeLessThan(limit)
    expect((await world.tenant.admin.from("notes").insert({})).status).toBe(507)
    await ok(mine.remove(filled))
    await ok(world.tenant.admin.from("notes").insert({}))
  })

  it("removes at its next opening the files that no row names, and follows no path in a row", async () => {
    await ok(bucket(world.ann).upload(own("orphan"), "x"))
    const before = files()
    const stray = join(world.folder, dirname(before[0]), `${dirname(before[0]).slice(-2)}${randomUUID().slice(2)}`)
    writeFileSync(stray, "left by a crash")
    await world.tenant.rows("update storage.objects set version = '../../../etc/hostname' where name like '%/orphan'")
    expect((await bucket(world.ann).download(own("orphan"))).error.status).toBe(404)
    await world.tenant.control(ControlPath.close)
    await ok(bucket(world.ann).remove([own("orphan")]))
    expect([existsSync(stray), files().length]).toEqual([false, before.length - 1])
  })
})

it("reads a Range header as the bytes that it names", () => {
  const count = fc.nat(20)
  fc.assert(
    fc.property(count, fc.option(count), fc.option(count), (size, first, last) => {
      const all = Array.from({ length: size }, (_, index) => index)
      const isIgnored = (first === null && last === null) || (first !== null && last !== null && last < first)
      const named = all.filter((index) =>
        first === null ? index >= size - last : index >= first && index <= (last ?? size),
      )
      const expected = isIgnored ? undefined : named.length === 0 ? null : [named[0], named.at(-1)]
      expect(rangeOf(`bytes=${first ?? ""}-${last ?? ""}`, size)).toEqual(expected)
    }),
    { seed: 1, numRuns: 1000 },
  )
})
